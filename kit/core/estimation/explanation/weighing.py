"""The weight of every station in one prediction."""

from typing import NamedTuple

import numpy as np

from kit.core.data.sites import Sites
from kit.core.frozen import Array
from kit.core.kriging.global_solver import GlobalSolver
from kit.core.kriging.local_solver import LocalSolver
from kit.core.kriging.system import System
from kit.core.terms.observations import Observations


class Weighing(NamedTuple):
    """`weights` act on the readings, so they include the estimation of trend and bias.

    `trend` is the estimated part of the trend. `bias` is the kriged bias of the stations.
    """

    weights: Array
    trend: float
    bias: float


def weigh(
    solver: GlobalSolver | LocalSolver, observations: Observations, site: Sites, near: Array
) -> Weighing:
    """`near` are the stations of the neighbourhood, where the solver has one."""
    system, design = solver.system, observations.design
    [row], weights = design.rows(site), _residual_weights(solver, site.xy)
    if isinstance(solver, LocalSolver) and not design.has_terms:
        trend, bias = _local_mean(system, near), 0.0
    else:
        estimate = solver.coefficients.estimate
        trend, bias = row @ estimate, weights @ design.bias_at_stations() @ estimate
        if len(row):
            weights = weights + solver.influence @ (row - weights @ design.matrix)
    if local := observations.local_trend:
        # The local trend is added at the target, and was taken off at every station.
        loads = np.append(1.0, -weights)[:, None]
        weights = weights + local.transposed(loads, np.vstack([site.xy, system.xy]))[:, 0]
    return Weighing(weights, float(trend), float(bias))


def _residual_weights(solver: GlobalSolver | LocalSolver, xy: Array) -> Array:
    """Those that krige the residuals from trend and bias."""
    if isinstance(solver, LocalSolver):
        return solver.sparse_weights(xy).toarray()[0]
    system = solver.system
    shares = system.nugget_shares(system.places.find(xy), slice(None))
    return solver.precision_times((system.covariance.between(xy, system.xy) + shares)[0])


def _local_mean(system: System, near: Array) -> float:
    """What ordinary kriging takes for the mean of a neighbourhood. A known mean is in no solver."""
    if not system.design.has_intercept:
        return 0.0
    matrix = system.covariance.among(system.xy[near], system.error_variance[near])
    precisions = np.linalg.solve(matrix, np.ones(len(near)))
    return float(precisions @ system.response[near] / precisions.sum())
