"""The semivariance by lag vector, which shows anisotropy at a glance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kit.core.data.stations import Stations
from kit.core.errors import KitError
from kit.core.frozen import Array, read_only
from kit.core.notices import Notice
from kit.core.terms.equation import Equation
from kit.core.terms.observations import Observations, observe
from kit.core.variography.bins import LagBins
from kit.core.variography.pairs import pairs_within

# Cells from the centre to the cutoff. A cell has far fewer pairs than a lag bin.
DEFAULT_CELLS = 7
MOST_CELLS = 500
MOST_STATIONS = 8000


@dataclass(frozen=True, eq=False, repr=False)
class VariogramMap:
    """`gamma` and `pairs` have a row for each north lag `y` and a column for each east lag `x`.

    The map is symmetric about its centre. `gamma` is NaN where there is no pair.
    """

    x: Array
    y: Array
    gamma: Array
    pairs: Array
    width: float
    cutoff: float
    notices: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        return f"<VariogramMap: {len(self.y)} × {len(self.x)} cells of {self.width:.4g}>"


def variogram_map(
    stations: Stations, width: float | None = None, cutoff: float | None = None, *, trend: Any = ()
) -> VariogramMap:
    """Of the values, or of their least squares residuals from a `trend`, in cells of `width`."""
    return variogram_map_of(observe(stations, Equation(trend=trend)), LagBins(width, cutoff))


def variogram_map_of(observations: Observations, bins: LagBins) -> VariogramMap:
    """Uses the width and the cutoff of `bins`."""
    cutoff = bins.spacing(observations.stations.xy)[1]
    width = bins.width or cutoff / DEFAULT_CELLS
    if (reach := int(np.ceil(cutoff / width - 0.5))) > MOST_CELLS:
        raise KitError(f"A width of {width:g} makes {2 * reach + 1:,} cells across. Raise it.")
    rows, notices = affordable_draw(len(observations.stations), MOST_STATIONS, "The variogram map")
    xy, residuals = observations.stations.xy[rows], observations.ols_residuals[rows]
    pairs, squares = _sums(xy, residuals, width, cutoff, reach)
    if not pairs.any():
        raise KitError(f"No pair of stations lies within the cutoff of {cutoff:g}. Raise it.")
    gamma = read_only(squares / np.where(pairs, 2 * pairs, np.nan))
    lags = read_only(width * np.arange(-reach, reach + 1))
    notices = (*observations.notices, *notices)
    return VariogramMap(lags, lags, gamma, read_only(pairs, int), width, cutoff, notices)


def affordable_draw(count: int, most: int, work: str) -> tuple[Array, tuple[Notice, ...]]:
    """All rows, or a seeded draw of `most`."""
    if count <= most:
        return np.arange(count), ()
    message = f"{work} uses a random {most:,} of the {count:,} stations."
    rows = np.random.default_rng(0).choice(count, most, replace=False)
    return np.sort(rows), (Notice("sampled_stations", message),)


def _sums(xy: Array, values: Array, width: float, cutoff: float, reach: int) -> Array:
    side = 2 * reach + 1
    sums = np.zeros((2, side * side))
    for first, second, distance in pairs_within(xy, cutoff):
        east, north = np.clip(np.rint((xy[first] - xy[second]) / width), -reach, reach).T + reach
        cell, is_apart = (north * side + east).astype(np.intp), distance > 0
        sums[0] += np.bincount(cell, is_apart, side * side)
        sums[1] += np.bincount(cell, is_apart * (values[first] - values[second]) ** 2, side * side)
    # Each pair also counts from its other end, but only once in the central cell.
    sums = sums + sums[:, ::-1]
    sums[:, side * side // 2] /= 2
    return sums.reshape(2, side, side)
