"""Stations from coarse to fine, each with its nearest predecessors."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from kit.core.chunks import checkpoint
from kit.core.frozen import Array
from kit.core.threads import pinned

# Cells halve this often. Stations closer than the last come at the end, in any order.
LEVELS = 30


def coarse_to_fine(xy: Array) -> Array:
    """In ever finer lattices, each cell without a station so far gets its most central one.

    Like the maximin order (Guinness 2018), it surrounds each station with earlier ones.
    """
    shuffled = np.random.default_rng(0).permutation(len(xy))
    unit = (xy[shuffled] - xy.min(axis=0)) / (1.001 * np.ptp(xy, axis=0).max() or 1.0)
    levels = np.full(len(xy), LEVELS)
    for level in range(LEVELS):
        checkpoint()
        corners, offsets = np.divmod(unit * 2**level, 1)
        cells = corners.astype(np.int64) @ [2**level, 1]
        is_free = ~np.isin(cells, cells[levels < level], kind="sort")
        free = np.flatnonzero(is_free)
        free = free[np.argsort(np.sum((offsets[free] - 0.5) ** 2, axis=1), kind="stable")]
        levels[free[np.unique(cells[free], return_index=True)[1]]] = level
        if levels.max() < LEVELS:
            break
    return shuffled[np.argsort(levels, kind="stable")]


def predecessors(xy: Array, start: int, count: int) -> Array:
    """For each point from `start` on, a row of its `count` nearest earlier ones and then itself."""
    return np.vstack([np.empty((0, count + 1), np.int32), *_batches(xy, start, count)])


def _batches(xy: Array, start: int, count: int) -> Iterator[Array]:
    while start < len(xy):
        checkpoint()
        own = np.arange(start, min(len(xy), start + max(count, start // 8)))
        with pinned() as threads:
            before = KDTree(xy[:start]).query(xy[own], count, workers=threads)
            batch = KDTree(xy[own]).query(xy[own], count, workers=threads)
        points = np.hstack([before[1], start + batch[1]])
        distances = np.where(points < own[:, None], np.hstack([before[0], batch[0]]), np.inf)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :count]
        yield np.column_stack([np.take_along_axis(points, nearest, axis=1), own]).astype(np.int32)
        start = own[-1] + 1
