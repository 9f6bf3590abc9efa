"""Which stations share a place, and which targets fall on one."""

import numpy as np
from scipy.spatial import KDTree

from kit.core.frozen import Array


class Places:
    """The distinct locations among some points."""

    def __init__(self, xy: Array) -> None:
        self.xy, self.of_point, self.counts = np.unique(
            xy, axis=0, return_inverse=True, return_counts=True
        )
        self.of_point = self.of_point.ravel()
        # A grid node made by arithmetic misses its station by a few units in the last place.
        self._tolerance = 1e-14 * float(np.abs(xy).max()) + 1e-150

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def is_repeated(self) -> Array:
        """For each point, whether another stands at the same place."""
        return self.counts[self.of_point] > 1

    def find(self, targets: Array) -> Array:
        """The place of each target, or -1."""
        distance, place = KDTree(self.xy).query(targets, distance_upper_bound=self._tolerance)
        return np.where(np.isfinite(distance), place, -1)
