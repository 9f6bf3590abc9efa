"""Which points are next to each other, however uneven their density."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from kit.core.frozen import Array


def adjacent_pairs(xy: Array) -> Array:
    """The Gabriel graph, shortest pair first: no third point is inside the circle on a pair."""
    centred = xy - xy.mean(axis=0)
    pairs = _candidates(centred)
    first, second = centred[pairs[:, 0]], centred[pairs[:, 1]]
    radius = np.hypot(*(first - second).T) / 2
    nearest, _ = KDTree(centred).query((first + second) / 2)
    kept = np.flatnonzero(nearest >= radius * (1 - 1e-6))
    return pairs[kept[np.argsort(radius[kept], kind="stable")]]


def _candidates(xy: Array) -> Array:
    if len(xy) < 5:
        return np.column_stack(np.triu_indices(len(xy), 1))
    # Qhull's joggle triangulates lines and repeated places too. It only nominates the pairs.
    triangles = Delaunay(xy, qhull_options="QJ Qbb").simplices
    sides = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    return np.unique(sides, axis=0)
