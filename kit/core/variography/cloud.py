"""The variogram cloud: half the squared difference of every pair, against its distance."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from kit.core.data.stations import Stations
from kit.core.frozen import Array, read_only
from kit.core.notices import Notice
from kit.core.terms.equation import Equation
from kit.core.terms.observations import Observations, observe
from kit.core.variography.bins import LagBins
from kit.core.variography.pairs import along, pairs_within

MOST_PAIRS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class VariogramCloud:
    """Pairs of stations: the ids `first` and `second`, their `distance` and `gamma`."""

    first: Array
    second: Array
    distance: Array
    gamma: Array
    notices: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.distance)

    def __repr__(self) -> str:
        return f"<VariogramCloud: {len(self):,} pairs>"

    @property
    def table(self) -> pd.DataFrame:
        names = ("first", "second", "distance", "gamma")
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def pairs(
        self, distance: Sequence[float] = (0, np.inf), gamma: Sequence[float] = (0, np.inf)
    ) -> tuple[tuple[Hashable, Hashable], ...]:
        """The pairs in a box of the cloud, the most unlike first."""
        near = (self.distance >= min(distance)) & (self.distance <= max(distance))
        rows = np.flatnonzero(near & (self.gamma >= min(gamma)) & (self.gamma <= max(gamma)))
        rows = rows[np.argsort(-self.gamma[rows], kind="stable")]
        return tuple(zip(self.first[rows].tolist(), self.second[rows].tolist(), strict=True))


def variogram_cloud(
    stations: Stations,
    cutoff: float | None = None,
    *,
    direction: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    trend: Any = (),
) -> VariogramCloud:
    """The cloud of the values, or of their least squares residuals from a `trend`."""
    bins = LagBins(cutoff=cutoff, direction=direction, tolerance=tolerance)
    return cloud_of(observe(stations, Equation(trend=trend)), bins)


def cloud_of(observations: Observations, bins: LagBins) -> VariogramCloud:
    xy, ids = observations.stations.xy, observations.stations.ids
    _, cutoff = bins.spacing(xy)
    is_complete = len(xy) * (len(xy) - 1) // 2 <= MOST_PAIRS
    first, second, distance = (_all_pairs if is_complete else _telling_pairs)(xy, cutoff)
    if bins.directions:
        offsets = xy[first] - xy[second]
        kept = np.any([along(offsets, each, bins.tolerance) for each in bins.directions], axis=0)
        first, second, distance = first[kept], second[kept], distance[kept]
    residuals = observations.ols_residuals
    message = "The cloud has each station's nearest pairs, and a random draw of the others."
    return VariogramCloud(
        first=read_only(ids[first], ids.dtype),
        second=read_only(ids[second], ids.dtype),
        distance=read_only(distance),
        gamma=read_only((residuals[first] - residuals[second]) ** 2 / 2),
        notices=() if is_complete else (Notice("sampled_cloud", message),),
    )


def _all_pairs(xy: Array, cutoff: float) -> tuple[Array, ...]:
    return tuple(np.concatenate(parts) for parts in zip(*pairs_within(xy, cutoff), strict=True))


def _telling_pairs(xy: Array, cutoff: float) -> tuple[Array, ...]:
    """Outliers show in the shortest pairs, which a plain random draw would miss."""
    count = len(xy)
    each = int(np.clip(MOST_PAIRS // (2 * count), 1, 20))
    _, nearest = KDTree(xy).query(xy, each + 1)
    close = np.column_stack([np.repeat(np.arange(count), each + 1), nearest.ravel()])
    drawn = np.random.default_rng(0).integers(count, size=(MOST_PAIRS // 2, 2))
    ends = np.sort(np.vstack([close, drawn]), axis=1)
    first, second = np.divmod(np.unique(ends[:, 0] * count + ends[:, 1]), count)
    distance = np.hypot(*(xy[first] - xy[second]).T)
    kept = (first != second) & (distance <= cutoff)
    return first[kept], second[kept], distance[kept]
