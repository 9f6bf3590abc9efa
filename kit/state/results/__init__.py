"""Each result of a study, and the settings that it depends on. A module has one topic's."""

import warnings
from contextlib import suppress
from typing import Self

import pandas as pd
from shapely.geometry.base import BaseGeometry

from kit.core.automatic.automap import automap
from kit.core.automatic.detection import Anomaly
from kit.core.checks.check import check_stations
from kit.core.checks.finding import Finding
from kit.core.cokriging.cokriging import Cokriging, cokrige
from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.data.surface import Surface
from kit.core.errors import KitError
from kit.core.estimation.bayes.posterior import Posterior
from kit.core.estimation.fit import Fit
from kit.core.estimation.interpolator import Interpolator
from kit.core.estimation.inventory.result import Inventory
from kit.core.estimation.inverse_distance import InverseDistance
from kit.core.estimation.residual_field import residual_field
from kit.core.estimation.simulation.simulation import Simulation
from kit.core.frozen import Array
from kit.core.harmonization.harmonization import Harmonization
from kit.core.likelihood.profile import Profile
from kit.core.monitoring.repeats import Repeats
from kit.core.monitoring.screening import screen_outliers
from kit.core.network.proposal import propose_stations
from kit.core.network.ranking import rank_stations
from kit.core.notices import KitWarning, Notice
from kit.core.selection.variogram_map import VariogramMap, variogram_map_of
from kit.core.space.voronoi import declustering_weights
from kit.core.terms.covariates import Loess
from kit.core.terms.observations import Observations, observe
from kit.core.validation.by_distance import ByDistance, by_distance
from kit.core.validation.validation import Validation
from kit.core.variography.bins import LagBins
from kit.core.variography.cloud import VariogramCloud, cloud_of
from kit.core.variography.sample import Binning, SampleVariogram
from kit.core.variography.spans import span_variograms
from kit.core.variography.variogram import Variogram
from kit.io.exports.located import side_by_side
from kit.state import inputs
from kit.state.comparison import comparison_table
from kit.state.derivation import Derivation, result
from kit.state.results.basic import BasicResults
from kit.state.results.biases import BiasResults
from kit.state.results.inference import InferenceResults
from kit.state.results.monitoring import MonitoringResults
from kit.state.results.surveys import SurveyResults
from kit.state.roles import state_columns
from kit.state.script.script import settings_to_code
from kit.state.settings import PRESENT, WITHHELD
from kit.state.totals import mapped_outline, total_table

__all__ = ["Results"]

# Views show the notices of these tables. A warning from the worker would land in any cell.
warnings.filterwarnings("ignore", category=KitWarning, module=r"kit\.state\.results")


class Results(BiasResults, InferenceResults, MonitoringResults, SurveyResults):
    @result(lambda s: (inputs.mapping(s), inputs.scheme(s)))
    def notices(self) -> tuple[Notice, ...]:
        """Those of every result that can be had."""
        found: list[Notice] = []
        for name in ("included", "fit", "validation", "surface"):
            with suppress(KitError):
                found += getattr(self, name).notices
        with suppress(KitError):
            found += self.doubts
        return tuple(dict.fromkeys(found))

    @result(inputs.Same, keep=1)
    def code(self) -> str:
        return settings_to_code(self.settings)

    @result(inputs.data)
    def findings(self) -> tuple[Finding, ...]:
        return check_stations(self.included)
