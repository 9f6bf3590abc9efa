"""Whitening for more stations than one covariance matrix can hold (Vecchia 1988)."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from kit.core.chunks import chunks
from kit.core.frozen import Array
from kit.core.kriging.covariance import Covariance
from kit.core.kriging.system import Coefficients, System

CONDITIONED_ON = 20
EXACT_HEAD = 200


class Vecchia:
    """Each station, in a random order, is conditioned on its nearest earlier ones.

    The first `head` stations are conditioned on all earlier ones, so with no more it is exact.
    """

    def __init__(self, xy: Array, head: int = EXACT_HEAD) -> None:
        self._order = np.random.default_rng(0).permutation(len(xy))
        self._xy, self._head = xy[self._order], slice(0, head)
        self._groups = np.vstack([np.empty((0, CONDITIONED_ON + 1), int), *_groups(self._xy, head)])

    def whiten(self, covariance: Covariance, errors: Array, columns: Array) -> tuple[Array, Array]:
        """Columns with independent unit errors, and each station's conditional variance.

        Both are in the conditioning order. A singular covariance raises `LinAlgError`.
        """
        xy, errors, columns, head = self._xy, errors[self._order], columns[self._order], self._head
        whitened, variances = np.empty_like(columns), np.empty(len(xy))
        matrix = covariance.among(xy[head], errors[head]).T
        factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        whitened[head] = linalg.solve_triangular(
            factor, columns[head], lower=True, check_finite=False
        )
        variances[head] = np.diag(factor) ** 2
        for part in chunks(len(self._groups), CONDITIONED_ON**2):
            groups = self._groups[part]
            innovation = innovations(covariance.among(xy[groups], errors[groups]))
            whitened[groups[:, -1]] = np.einsum("ik,ikj->ij", innovation, columns[groups])
            variances[groups[:, -1]] = innovation[:, -1] ** -2
        return whitened, variances


def vecchia_coefficients(system: System) -> Coefficients:
    columns = np.column_stack([system.design.matrix, system.response])
    whitened, _ = Vecchia(system.xy).whiten(system.covariance, system.error_variance, columns)
    return system.estimate(whitened[:, :-1], whitened[:, -1])


def innovations(matrices: Array) -> Array:
    """The last row of each inverse Cholesky factor."""
    factors = np.linalg.cholesky(matrices)
    rows = np.zeros(factors.shape[:2])
    rows[:, -1] = 1
    for k in reversed(range(factors.shape[1])):
        rows[:, k] /= factors[:, k, k]
        rows[:, :k] -= rows[:, k, None] * factors[:, k, :k]
    return rows


def _groups(xy: Array, start: int) -> Iterator[Array]:
    """Rows of a station's nearest predecessors in earlier batches, then the station itself."""
    while start < len(xy):
        stop = min(len(xy), start + start // 8)
        _, nearest = KDTree(xy[:start]).query(xy[start:stop], CONDITIONED_ON)
        yield np.column_stack([nearest, np.arange(start, stop)])
        start = stop
