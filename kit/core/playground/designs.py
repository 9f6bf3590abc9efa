"""Ways to place stations. Each gives every cell its odds of being chosen."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from kit.core.frozen import Array

CLUSTERS = 5
CLUSTER_RADIUS = 0.05  # of the field's side
# The odds rise by this factor for each sd of the field.
PREFERENCE = 4.0


def _even(xy: Array, values: Array, random: np.random.Generator) -> Array:
    return np.ones(len(xy))


def _clustered(xy: Array, values: Array, random: np.random.Generator) -> Array:
    side = np.ptp(xy, axis=0)
    centres = xy.min(axis=0) + side * random.uniform(0.1, 0.9, (CLUSTERS, 2))
    distances, _ = KDTree(centres).query(xy)
    return np.exp(-0.5 * (distances / (CLUSTER_RADIUS * side.max())) ** 2) + 0.005


def _preferential(xy: Array, values: Array, random: np.random.Generator) -> Array:
    return PREFERENCE ** ((values - values.mean()) / (values.std() or 1.0))


DESIGNS: dict[str, Callable[[Array, Array, np.random.Generator], Array]] = {
    "random": _even,
    "clustered": _clustered,
    "preferential": _preferential,
    "networks": _even,
}


def choose_cells(design: str, xy: Array, values: Array, count: int, seed: int) -> Array:
    """Different cells. A larger count keeps those of a smaller one."""
    random = np.random.default_rng([seed, 1])
    odds = DESIGNS[design](xy, values, random)
    return np.argsort(random.exponential(size=len(xy)) / odds)[:count]
