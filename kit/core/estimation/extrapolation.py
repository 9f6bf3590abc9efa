"""Where a map rests on its trend alone."""

from typing import TYPE_CHECKING

from scipy.spatial import KDTree

from kit.core.frozen import Array

if TYPE_CHECKING:
    from kit.core.estimation.fit import Fit


def is_beyond_range(fit: "Fit", xy: Array) -> Array:
    """Which places have no station within the practical range of any structure."""
    stations = fit.stations
    is_beyond = stations.places.find(xy) < 0
    for each in (each for each in fit.variogram.structures if each.psill):
        nearest, _ = KDTree(each.reduce(stations.xy)).query(each.reduce(xy))
        is_beyond &= (nearest * each.range > each.practical_range) & (each.family != "linear")
    return is_beyond
