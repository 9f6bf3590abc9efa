"""Sample variograms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kit.core.data.stations import Stations
from kit.core.display import cards
from kit.core.errors import KitError
from kit.core.frozen import Array, read_only
from kit.core.notices import Notice
from kit.core.space.voronoi import declustering_weights
from kit.core.terms.equation import Equation
from kit.core.terms.observations import Observations, observe
from kit.core.threads import in_threads
from kit.core.variography.bins import LagBins
from kit.core.variography.least_squares import fit_variogram
from kit.core.variography.pairs import EDGE_SLACK, Block, Tiles, along
from kit.core.variography.spec import VariogramSpec
from kit.core.variography.variogram import Variogram

# Above this many stations, a seeded draw of `DRAWN_STATIONS` stands in for them.
MOST_STATIONS = 25_000
DRAWN_STATIONS = 10_000
# Successive pairs mostly fall in one bin. In separate lanes, an addition need not await the last.
LANES = 4


@dataclass(frozen=True, eq=False, repr=False)
class SampleVariogram:
    """For each bin that has `pairs`: their mean distance `lag` and the semivariance `gamma`.

    `direction` is NaN for all directions, and else holds within `tolerance`. `error` is the part
    of `gamma` that known measurement errors explain, which a fit leaves out of the nugget.
    """

    lag: Array
    gamma: Array
    pairs: Array
    direction: Array
    error: Array
    width: float
    cutoff: float
    notices: tuple[Notice, ...] = ()
    tolerance: float = 0.0

    def __repr__(self) -> str:
        return f"<SampleVariogram: {self.pairs.sum():,} pairs in {len(self.lag)} bins>"

    def _repr_html_(self) -> str:
        return cards.sample_card(cards.title_of(self), self, self.table, self.notices)

    @property
    def table(self) -> pd.DataFrame:
        names = ("lag", "gamma", "pairs", "direction", "error")
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def fit(self, family: str = "spherical", weights: str = "pairs", **held: Any) -> Variogram:
        """The weighted least squares fit. Parameters given as keywords are held fixed.

        See `VariogramSpec` for the arguments. The result's `notices` tell of a singular fit.
        """
        return fit_variogram(self, VariogramSpec.holding(family, weights, held))


def sample_variogram(
    stations: Stations,
    width: float | None = None,
    cutoff: float | None = None,
    *,
    estimator: str = "classical",
    direction: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    trend: Any = (),
    decluster: bool = False,
) -> SampleVariogram:
    """The sample variogram of the values, or of their least squares residuals from a `trend`.

    See `LagBins` for the other arguments.
    """
    bins = LagBins(width, cutoff, estimator, direction, tolerance, decluster)
    observations = observe(stations, Equation(trend=trend))
    return Binning(observations, bins).sample(observations.ols_residuals, observations.notices)


class Binning:
    """Sample variograms of any residuals at one set of stations."""

    def __init__(self, observations: Observations, bins: LagBins) -> None:
        xy = observations.stations.xy
        self._bins = bins
        self._width, self._cutoff = bins.spacing(xy)
        self._count = int(np.ceil(self._cutoff / self._width)) + 2
        self._rows, self._notices = _affordable_rows(len(xy))
        self._xy = xy[self._rows]
        self._errors = observations.error_variance[self._rows]
        self._weights = declustering_weights(self._xy) if bins.decluster else None
        self._tiles, self._has_equal_errors = (
            Tiles(self._xy, self._cutoff),
            not np.ptp(self._errors),
        )

    def sample(self, residuals: Array, notices: tuple[Notice, ...] = ()) -> SampleVariogram:
        sums = self._sums(residuals[self._rows])
        sector, _ = filled = np.nonzero(sums[0])
        if not len(sector):
            raise KitError(
                f"No pair of stations lies within the cutoff of {self._cutoff:g}"
                f"{' in that direction' if self._bins.directions else ''}. Raise the cutoff. "
                "With longitude and latitude, distances are in metres."
            )
        pairs, weight, distance, difference, error = (each[filled] for each in sums)
        gamma = difference / weight / 2
        if self._bins.estimator == "cressie":
            gamma = (difference / weight) ** 4 / (0.457 + 0.494 / pairs) / 2
        return SampleVariogram(
            lag=read_only(distance / weight),
            gamma=read_only(gamma),
            pairs=read_only(pairs, int),
            direction=read_only(np.array(self._bins.directions or [np.nan])[sector]),
            error=read_only(error / weight),
            width=self._width,
            cutoff=self._cutoff,
            notices=(*notices, *self._notices),
            tolerance=self._bins.tolerance,
        )

    def _sums(self, values: Array) -> Array:
        """Pairs, weight, distance, difference and error variance, by direction and bin."""
        sums = in_threads(lambda tile: self._tile_sums(tile, values), self._tiles.slices)
        return np.sum(sums, axis=0)[:, :, 1:]

    def _tile_sums(self, tile: slice, values: Array) -> Array:
        directions = self._bins.directions
        sums = np.zeros((5, len(directions) or 1, self._count))
        for block in self._tiles.blocks(tile):
            for sector, index in enumerate(self._bins_of(block)):
                sums[:, sector] += self._block_sums(block, self._in_lanes(index), values)
        return sums

    def _bins_of(self, block: Block) -> list[Array]:
        """For each direction. Bin 0 takes the pairs at one place, and those that do not count."""
        scaled = block.distances * ((1 - EDGE_SLACK) / self._width)
        index, bins = np.ceil(scaled, out=scaled).astype(np.intp), self._bins
        if not bins.directions:
            return [index]
        x, y = self._xy[block.first].T[:, :, None], self._xy[block.second].T.copy()[:, None]
        offsets = np.moveaxis(np.subtract(x, y, order="C"), 0, -1)
        return [index * along(offsets, each, bins.tolerance) for each in bins.directions]

    def _in_lanes(self, index: Array) -> Array:
        index += np.arange(index.shape[1]) % LANES * self._count
        return index.ravel()

    def _block_sums(self, block: Block, index: Array, values: Array) -> Array:
        (first, second, distances), size = block, LANES * self._count
        own = self._weights
        weights = None if own is None else np.outer(own[first], own[second]).ravel()

        def total(quantity: Array) -> Array:
            weighted = quantity.ravel() if weights is None else quantity.ravel() * weights
            return np.bincount(index, weighted, size)

        gaps = np.subtract.outer(values[first], values[second])
        is_robust = self._bins.estimator == "cressie"
        differences = np.sqrt(np.abs(gaps)) if is_robust else np.square(gaps, out=gaps)
        pairs = np.bincount(index, minlength=size)
        weight = pairs if weights is None else np.bincount(index, weights, size)
        if self._has_equal_errors:
            error = weight * self._errors[0]
        else:
            error = total(np.add.outer(self._errors[first], self._errors[second])) / 2
        sums = np.array([pairs, weight, total(distances), total(differences), error])
        return sums.reshape(5, LANES, -1).sum(axis=1)


def _affordable_rows(count: int) -> tuple[Array, tuple[Notice, ...]]:
    if count <= MOST_STATIONS:
        return np.arange(count), ()
    rows = np.random.default_rng(0).choice(count, DRAWN_STATIONS, replace=False)
    message = (
        f"The sample variogram uses a random {DRAWN_STATIONS:,} of the {count:,} stations, "
        "as all pairs would take too long. It says little about the distances between "
        "neighbours; method='reml' fits those from all stations."
    )
    return rows, (Notice("sampled_pairs", message),)
