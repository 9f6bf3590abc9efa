"""The uncertainty of coefficients that compete with a LOESS trend."""

import numpy as np

from kit.core.frozen import Array
from kit.core.kriging.global_solver import GlobalSolver
from kit.core.kriging.local_solver import LocalSolver
from kit.core.terms.local_trend import LocalTrend


def added_covariance(trend: LocalTrend, solver: GlobalSolver | LocalSolver) -> Array:
    """What estimating the trend adds to cov(θ). The intercept is the residuals' own mean."""
    system, influence = solver.system, solver.influence
    # θ is efficient, so it is uncorrelated with the part that passes through the trend.
    detour = trend.transposed(influence, system.xy)
    detour[:, 0] = 0
    own = (system.covariance.nugget + system.error_variance)[:, None] * detour
    return np.asarray(detour.T @ (system.covariance.times(system.xy, system.xy, detour) + own))
