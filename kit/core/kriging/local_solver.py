"""Kriging from the nearest stations, with a local mean, and trend and bias from all stations.

With weights λ from the neighbourhood, the prediction is λᵀu + dᵀθ. The row d = x₀ - Xᵀλ is the
part of the target's trend that the weights leave unmatched, and adds dᵀcov(θ)d to the variance.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kit.core.frozen import Array
from kit.core.kriging import global_solver, neighbours
from kit.core.kriging.global_solver import GlobalSolver
from kit.core.kriging.system import Coefficients, Moments, System
from kit.core.kriging.vecchia import vecchia_coefficients

# Up to this many stations, looking covariances up beats computing them for each neighbourhood.
MOST_TABULATED = 1500


class _Kriged(NamedTuple):
    mean: Array
    variance: Array
    unmatched: Array


class LocalSolver:
    def __init__(self, system: System, count: int) -> None:
        self._system, self._count = system, count
        self._elements = count * max(count, system.design.matrix.shape[1])

    @cached_property
    def _all_stations(self) -> GlobalSolver | None:
        is_affordable = len(self._system.xy) <= global_solver.MOST_STATIONS
        return GlobalSolver(self._system) if is_affordable else None

    @cached_property
    def coefficients(self) -> Coefficients:
        exact = self._all_stations
        return exact.coefficients if exact else vecchia_coefficients(self._system)

    @cached_property
    def _table(self) -> Array:
        return self._system.covariance.among(self._system.xy, self._system.error_variance)

    def predict(self, xy: Array, rows: Array) -> Moments:
        system = self._system
        mean, variance = np.empty((2, len(xy)))
        places = system.places.find(xy)
        for part, found in neighbours.nearest(system.xy, xy, self._count, self._elements):
            shares = system.nugget_shares(places[part], found)
            mean[part], variance[part], _ = self._krige(xy[part], rows[part], found, shares)
        return Moments(mean, system.without_rounding(variance))

    def leave_one_out(self) -> Moments:
        system = self._system
        kriged = self._at_stations(
            neighbours.nearest_others(system.xy, self._count, self._elements)
        )
        if not (system.design.has_terms and self._all_stations):
            return Moments(kriged.mean, kriged.variance)
        # Take each station's own influence back out of θ.
        alone = self._all_stations.leave_one_out()
        pull = np.einsum("ij,ij->i", kriged.unmatched, self._all_stations.influence)
        mean = kriged.mean - pull * (system.response - alone.mean)
        return Moments(mean, kriged.variance + pull**2 * alone.variance)

    def hold_out(self, folds: list[Array]) -> Moments:
        system = self._system
        mean, variance, unmatched = self._at_stations(
            batch
            for fold in folds
            for batch in neighbours.nearest_outside(system.xy, fold, self._count, self._elements)
        )
        if not (system.design.has_terms and self._all_stations):
            return Moments(mean, variance)
        for fold in folds:
            errors, covariance, is_estimable = self._all_stations.held_out(fold)
            pull = unmatched[fold] @ self._all_stations.influence[fold].T
            mean[fold] -= np.where(is_estimable, pull @ errors, np.nan)
            variance[fold] += np.einsum("ij,ij->i", pull @ covariance, pull)
        return Moments(mean, variance)

    def _at_stations(self, batches: neighbours.Batches) -> _Kriged:
        """Predictions of the readings, so with their bias and measurement error."""
        system, matrix = self._system, self._system.design.matrix
        mean, variance = np.empty((2, len(matrix)))
        unmatched = np.empty_like(matrix)
        for rows, found in batches:
            kriged = self._krige(system.xy[rows], matrix[rows], found, 0.0)
            mean[rows], variance[rows], unmatched[rows] = kriged
        return _Kriged(mean, variance + system.error_variance, unmatched)

    def _krige(self, xy: Array, rows: Array, found: Array, shares: Array | float) -> _Kriged:
        system = self._system
        covariances = system.covariance.between(xy[:, None], system.xy[found])[:, 0] + shares
        sides = np.stack([covariances, np.ones_like(covariances)], axis=-1)
        weights, of_mean = np.moveaxis(np.linalg.solve(self._among(found), sides), -1, 0)
        variance = system.covariance.variance - np.einsum("ik,ik->i", weights, covariances)
        if system.design.has_intercept:
            lacking, precision = 1 - weights.sum(axis=1), of_mean.sum(axis=1)
            weights = weights + of_mean * (lacking / precision)[:, None]
            variance += lacking**2 / precision
        mean = np.einsum("ik,ik->i", weights, system.response[found])
        unmatched = rows - np.einsum("ik,ikj->ij", weights, system.design.matrix[found])
        if system.design.has_terms:
            mean += unmatched @ self.coefficients.estimate
            variance += self.coefficients.variance_of(unmatched)
        return _Kriged(mean, variance, unmatched)

    def _among(self, found: Array) -> Array:
        system = self._system
        if len(system.xy) <= MOST_TABULATED:
            return self._table.take(found[:, :, None] * len(system.xy) + found[:, None, :])
        return system.covariance.among(system.xy[found], system.error_variance[found])
