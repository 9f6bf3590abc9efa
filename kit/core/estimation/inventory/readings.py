"""Totals straight from the readings: their mean, and regridding."""

from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from kit.core.errors import KitError
from kit.core.estimation.inventory.result import Estimate
from kit.core.frozen import Array
from kit.core.space.regions import Cells
from kit.core.terms.observations import corrected_readings

if TYPE_CHECKING:
    from kit.core.estimation.fit import Fit

REGRIDDING_NEIGHBOURS = 12


def estimated_biases(fit: "Fit") -> Array:
    """At each station, on the transformed scale."""
    design = fit.observations.design
    if not design.is_bias.any():
        return np.zeros(len(fit.stations))
    return design.bias_at_stations() @ fit._coefficients.estimate


def unbiased_readings(fit: "Fit") -> Array:
    readings, biases = corrected_readings(fit.stations, fit.model), estimated_biases(fit)
    if not biases.any():
        return readings
    return fit.transform.inverse(fit.transform.forward(readings) - biases)


def simple_mean(fit: "Fit", shape: BaseGeometry) -> Estimate:
    shapely.prepare(shape)
    is_inside = shapely.intersects_xy(shape, *fit.stations.xy.T)
    if not is_inside.any():
        raise KitError("No station lies in the region, so it has no simple mean. Use kriging.")
    return Estimate(unbiased_readings(fit)[is_inside].mean() * shape.area)


def regridded(fit: "Fit", cells: Cells) -> Estimate:
    """Each cell takes the nearest readings, weighted by inverse squared distance."""
    ranks = 1 + np.arange(min(REGRIDDING_NEIGHBOURS, len(fit.stations)))
    distances, nearest = KDTree(fit.stations.xy).query(cells.xy, ranks)
    weights = np.maximum(distances / cells.side, 1e-9) ** -2
    values = np.average(unbiased_readings(fit)[nearest], axis=1, weights=weights)
    return Estimate(float(cells.areas @ values))
