"""Walking through all pairs of stations without holding them all."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from kit.core.chunks import chunks
from kit.core.frozen import Array

# Relative slack, so that rounding cannot push a lattice's pairs over a bin's edge.
EDGE_SLACK = 1e-12


def pairs_within(xy: Array, cutoff: float) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of (first, second, distance), with each pair within the cutoff once."""
    reach = cutoff * (1 + EDGE_SLACK)
    order = np.argsort(xy[:, 0], kind="stable")
    ordered = xy[order]
    for rows in chunks(len(xy), len(xy)):
        stop = np.searchsorted(ordered[:, 0], ordered[rows.stop - 1, 0] + reach, side="right")
        distances = cdist(ordered[rows], ordered[rows.start : stop])
        wanted = distances <= reach
        size = len(distances)
        wanted[:, :size] &= ~np.tri(size, dtype=bool)
        first, second = np.nonzero(wanted)
        yield order[first + rows.start], order[second + rows.start], distances[wanted]


def along(offsets: Array, direction: float, tolerance: float) -> Array:
    """Which offsets point within `tolerance` degrees of a direction or its opposite."""
    azimuth = np.degrees(np.arctan2(offsets[:, 0], offsets[:, 1]))
    return np.abs((azimuth - direction + 90) % 180 - 90) <= tolerance + 1e-9
