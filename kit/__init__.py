"""Interactive kriging for monitoring networks."""

import importlib
from typing import Any

from kit import datasets
from kit.core.automatic.automap import automap
from kit.core.checks.check import check_stations
from kit.core.checks.finding import Finding
from kit.core.cokriging.cokriging import cokrige
from kit.core.cokriging.coregionalization import Coregionalization
from kit.core.cokriging.cross_variogram import cross_variogram
from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.data.surface import Surface
from kit.core.errors import KitError
from kit.core.estimation.bayes.prior import InverseChiSquared, Prior
from kit.core.estimation.explanation.result import Explanation
from kit.core.estimation.fit import Fit
from kit.core.estimation.inventory.totals import compare_inventories
from kit.core.estimation.inverse_distance import InverseDistance
from kit.core.estimation.model import Model
from kit.core.harmonization.harmonization import Harmonization
from kit.core.monitoring.repeats import Repeats
from kit.core.monitoring.screening import screen_outliers
from kit.core.network.proposal import propose_stations
from kit.core.network.ranking import rank_stations
from kit.core.network.reduction import reduce_network
from kit.core.notices import KitWarning, Notice
from kit.core.playground.scenario import Scenario
from kit.core.selection.comparison import select_model
from kit.core.selection.variogram_map import variogram_map
from kit.core.terms.covariates import Derived, Loess, Polynomial
from kit.core.terms.priors import Normal
from kit.core.terms.transforms import BoxCox, Log
from kit.core.validation.by_distance import by_distance
from kit.core.validation.schemes import KFold, SpatialBlocks
from kit.core.validation.validation import Validation
from kit.core.variography.bins import LagBins
from kit.core.variography.cloud import VariogramCloud, variogram_cloud
from kit.core.variography.sample import SampleVariogram, sample_variogram
from kit.core.variography.spans import span_variograms
from kit.core.variography.spec import VariogramSpec
from kit.core.variography.variogram import Variogram
from kit.io.grids.reader import read_grid
from kit.io.guessing import guess_columns
from kit.io.regions import read_regions
from kit.io.sources import Upload
from kit.io.stations import read_stations
from kit.io.tables.reader import read_table
from kit.state.export import export
from kit.state.study import Study

# Widgets load on first use, so that a script never pays for their libraries.
_WIDGET_MODULES = {
    "AreaTotals": "kit.widgets.totals.area_totals",
    "DataInspector": "kit.widgets.data.inspector",
    "Explorer": "kit.widgets.explorer.explorer",
    "NetworkDesigner": "kit.widgets.network.designer",
    "NetworkMonitor": "kit.widgets.monitor.monitor",
    "Playground": "kit.widgets.playground.playground",
    "PredictionExplainer": "kit.widgets.explain.explainer",
    "StationMap": "kit.widgets.map.station_map",
    "TrendBiasEditor": "kit.widgets.trend.editor",
    "ValidationPlots": "kit.widgets.validation.plots",
    "VariogramFitter": "kit.widgets.variogram.fitter",
}

__all__ = [
    "BoxCox",
    "Coregionalization",
    "Derived",
    "Explanation",
    "Finding",
    "Fit",
    "Grid",
    "Harmonization",
    "InverseChiSquared",
    "InverseDistance",
    "KFold",
    "KitError",
    "KitWarning",
    "LagBins",
    "Loess",
    "Log",
    "Model",
    "Normal",
    "Notice",
    "Polynomial",
    "Prior",
    "Repeats",
    "SampleVariogram",
    "Scenario",
    "SpatialBlocks",
    "Stations",
    "Study",
    "Surface",
    "Upload",
    "Validation",
    "Variogram",
    "VariogramCloud",
    "VariogramSpec",
    "automap",
    "by_distance",
    "check_stations",
    "cokrige",
    "compare_inventories",
    "cross_variogram",
    "datasets",
    "export",
    "guess_columns",
    "propose_stations",
    "rank_stations",
    "read_grid",
    "read_regions",
    "read_stations",
    "read_table",
    "reduce_network",
    "sample_variogram",
    "screen_outliers",
    "select_model",
    "span_variograms",
    "variogram_cloud",
    "variogram_map",
]


def __getattr__(name: str) -> Any:
    if name not in _WIDGET_MODULES:
        raise AttributeError(f"module 'kit' has no attribute {name!r}")
    return getattr(importlib.import_module(_WIDGET_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, *_WIDGET_MODULES]
