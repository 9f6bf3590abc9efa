"""The distances that a network can tell something about."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.core.space.outline import diagonal
from kit.core.variography.variogram import Variogram


class Extent(NamedTuple):
    """The median distance to the nearest other place, and the diagonal of the network."""

    spacing: float
    size: float

    @classmethod
    def of(cls, stations: Stations) -> "Extent":
        xy = stations.places.xy
        size = diagonal(xy)
        # Stations in close pairs would otherwise spread a search over ranges that none can see.
        return cls(max(float(np.median(KDTree(xy).query(xy, 2)[0][:, 1])), size / 1000), size)

    def ranges(self, shape: Variogram, count: int) -> Array:
        """Ranges whose practical ranges run from half the spacing to three times the size."""
        factor = shape.practical_range / shape.range if shape.is_bounded else 1.0
        return np.geomspace(self.spacing / 2, 3 * self.size, count) / factor
