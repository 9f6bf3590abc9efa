"""Validation with a LOESS trend, from which the stations that are held out are left out too."""

import numpy as np
from scipy import sparse

from kit.core.frozen import Array
from kit.core.kriging.global_solver import GlobalSolver
from kit.core.kriging.local_solver import LocalSolver
from kit.core.kriging.system import Moments
from kit.core.terms.local_trend import LocalTrend


class LocalHoldOut:
    """Gives a solver's predictions of the readings, with the trend; by `folds` or one by one."""

    def __init__(self, trend: LocalTrend, folds: list[Array] | None) -> None:
        self._trend = trend
        self._folds = None if folds is None else [(fold, trend.without(fold)) for fold in folds]

    def __call__(self, solver: GlobalSolver | LocalSolver) -> Moments:
        values = self._trend.columns[:, 0]
        if self._folds is None:
            variance = solver.leave_one_out().variance
            errors = self._errors(*solver.leave_one_out_weights())
            return Moments(np.where(np.isnan(variance), np.nan, values - errors), variance)
        mean, variance = np.full((2, len(values)), np.nan)
        for fold, fitted in self._folds:
            held = solver.with_response(values - fitted).hold_out([fold])
            mean[fold], variance[fold] = (held.mean + fitted)[fold], held.variance[fold]
        return Moments(mean, variance)

    def _errors(self, weights: Array | sparse.csc_array, constant: Array) -> Array:
        """Observed minus predicted: each station's weights on the residuals of its own refit."""
        columns = self._trend.columns
        count, width = columns.shape
        products, smoothed = np.zeros((count, width, width)), np.zeros((count, width))
        for rows, trends in self._trend.smoother.without_each(columns):
            some = weights[:, rows]
            some = some if isinstance(some, np.ndarray) else some.toarray()
            smoothed += np.einsum("ij,jik->ik", some, trends)
            if width > 1:
                rough = columns[rows, None] - trends
                rough[np.arange(len(rows)), rows] = 0
                products += rough.transpose(1, 2, 0) @ rough.transpose(1, 0, 2)
        of_trend = np.einsum("ik,ik->i", smoothed, self._trend.contrast_from(products))
        return weights @ columns[:, 0] + constant - of_trend
