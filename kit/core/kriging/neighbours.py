"""The stations nearest to a target, or to a station that is held out."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from kit.core.chunks import chunks
from kit.core.frozen import Array

Batches = Iterator[tuple[Array, Array]]


def nearest(stations: Array, targets: Array, count: int, elements_each: int) -> Batches:
    """Batches of target positions, and for each target its `count` nearest stations."""
    tree, count = KDTree(stations), min(count, len(stations))
    # In a tree's order, the targets of a batch are close together and share their stations.
    order = KDTree(targets).indices
    for part in chunks(len(targets), elements_each):
        _, found = tree.query(targets[order[part]], count)
        yield order[part], found.reshape(-1, count)


def nearest_others(stations: Array, count: int, elements_each: int) -> Batches:
    """As `nearest`, for each station among the others."""
    for rows, found in nearest(stations, stations, count + 1, elements_each):
        # At a repeated place the station itself need not come first, or at all.
        itself_last = np.argsort(found == rows[:, None], axis=1, kind="stable")
        yield rows, np.take_along_axis(found, itself_last[:, :-1], axis=1)


def nearest_outside(stations: Array, fold: Array, count: int, elements_each: int) -> Batches:
    """As `nearest`, for the stations of a fold among those of the other folds."""
    others = np.setdiff1d(np.arange(len(stations)), fold)
    for rows, found in nearest(stations[others], stations[fold], count, elements_each):
        yield fold[rows], others[found]
