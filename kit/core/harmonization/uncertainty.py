"""The joint uncertainty of a fit's coefficients."""

from typing import NamedTuple

import numpy as np

from kit.core.estimation.fit import Fit
from kit.core.frozen import Array
from kit.core.kriging.solver import solve
from kit.core.kriging.system import Coefficients


class Uncertainty(NamedTuple):
    """`reported` has an entry for each row of `fit.coefficients`.

    `solved` is for the design's own columns, with the variogram taken as known.
    """

    reported: Coefficients
    solved: Coefficients


def uncertainty_of(fit: Fit) -> Uncertainty:
    table, to_levels = fit.coefficients, fit.observations.design.to_levels
    solved = solve(fit.observations, fit.variogram, None).solver.coefficients
    covariance = to_levels @ solved.covariance @ to_levels.T
    # A fit that averages over variograms states wider sds, which are the ones to keep.
    own, stated = np.sqrt(np.maximum(np.diag(covariance), 0)), np.nan_to_num(table["sd"])
    widening = np.divide(stated, own, out=np.ones_like(own), where=own > 0)
    reported = Coefficients(table["estimate"].to_numpy(), covariance * np.outer(widening, widening))
    return Uncertainty(reported, solved)


def sd_of(coefficients: Coefficients, rows: Array) -> Array:
    return np.sqrt(np.maximum(coefficients.variance_of(rows), 0))
