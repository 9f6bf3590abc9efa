"""The stations that a network can lose most cheaply.

Removing station i adds λᵢ²/Qᵢᵢ to the kriging variance at a target where its weight is λᵢ, so
no system is solved again.
"""

import numpy as np
import pandas as pd
from scipy.linalg import blas

from kit.core.chunks import checkpoint
from kit.core.data.grid import Grid
from kit.core.errors import require_count
from kit.core.estimation.fit import Fit
from kit.core.estimation.interpolator import announce
from kit.core.frozen import Array
from kit.core.kriging.global_solver import ESTIMABLE
from kit.core.network.area import area_of, solver_of


def rank_stations(
    fit: Fit, count: int | None = None, *, targets: pd.DataFrame | Grid | None = None
) -> pd.DataFrame:
    """Stations in the order of removal, each the cheapest once those before it are gone.

    `loss` is the rise of the mean kriging variance over `targets`, on the transformed scale, and
    `variance` is that mean afterwards. The list ends after `count` stations, or where the rest
    are needed to estimate the trend and biases.
    """
    solver, area = solver_of(fit), area_of(fit, targets, "target")
    most = len(fit.stations) - 1 if count is None else require_count("count", count)
    network = _Network(solver.weights(*area.targets), *solver.residual_precision())
    removed: list[int] = []
    losses = []
    while len(removed) < most and np.isfinite(costs := network.losses()).any():
        checkpoint()
        losses.append(costs.min())
        removed.append(network.remove(int(np.argmin(costs))))
    columns = {
        "id": fit.stations.ids[removed],
        "loss": np.array(losses),
        "variance": solver.variance_between_stations(area.targets).mean() + np.cumsum(losses),
        "remaining": len(fit.stations) - 1 - np.arange(len(removed)),
    }
    table = pd.DataFrame(columns, index=pd.RangeIndex(1, len(removed) + 1, name="rank"))
    return announce(table, area.notices)


class _Network:
    """The kriging weights and Q of the stations that are left."""

    def __init__(self, weights: Array, precision: Array, own_precisions: Array) -> None:
        self._weights, self._precision = np.asfortranarray(weights), np.asfortranarray(precision)
        self._floors = ESTIMABLE * own_precisions
        self._stations, self._is_left = np.arange(len(precision)), np.ones(len(precision), bool)

    def losses(self) -> Array:
        squares = np.einsum("ij,ij->j", self._weights, self._weights) / len(self._weights)
        pivots = np.diag(self._precision)
        # A station that alone fixes a coefficient costs nothing if the map does not use that one.
        alone = np.where(squares < ESTIMABLE, 0.0, np.inf)
        losses = np.divide(squares, pivots, out=alone, where=pivots > self._floors)
        return np.where(self._is_left, losses, np.inf)

    def remove(self, position: int) -> int:
        station, column = int(self._stations[position]), self._precision[:, position].copy()
        if column[position] > self._floors[position]:
            step, own = -1 / column[position], self._weights[:, position].copy()
            self._weights = blas.dger(step, own, column, a=self._weights, overwrite_a=True)
            self._precision = blas.dger(step, column, column, a=self._precision, overwrite_a=True)
        self._is_left[position] = False
        if 0 < self._is_left.mean() < 0.8:
            self._compact()
        return station

    def _compact(self) -> None:
        left = self._is_left
        self._weights = np.asfortranarray(self._weights[:, left])
        self._precision = np.asfortranarray(self._precision[np.ix_(left, left)])
        self._floors, self._stations = self._floors[left], self._stations[left]
        self._is_left = left[left]
