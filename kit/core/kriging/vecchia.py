"""Whitening for more stations than one covariance matrix can hold (Vecchia 1988)."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from kit.core.frozen import Array
from kit.core.kriging import stacked, triangular
from kit.core.kriging.covariance import Covariance
from kit.core.kriging.ordering import coarse_to_fine, predecessors
from kit.core.kriging.system import Coefficients, System
from kit.core.memo import remembered
from kit.core.threads import in_threads

CONDITIONED_ON = 30
EXACT_HEAD = 200


class Vecchia:
    """Each station, from coarse to fine, is conditioned on its nearest earlier ones.

    The first `head` stations are conditioned on all earlier ones, so with no more it is exact.
    """

    def __init__(self, xy: Array, head: int = EXACT_HEAD) -> None:
        if len(xy) <= head:
            self._order, self._groups = np.arange(len(xy)), np.empty((0, 1), np.int32)
        else:
            self._order, self._groups = _plan(xy, head)
        self._xy, self._head = xy[self._order], slice(0, head)

    def whitener(self, covariance: Covariance, errors: Array) -> "Whitener":
        """A singular covariance raises `LinAlgError`."""
        xy, errors, head = self._xy, errors[self._order], self._head
        factor = triangular.cholesky(covariance, xy[head], errors[head])
        return Whitener(self._order, factor, innovations(covariance, xy, errors, self._groups))


class Whitener(NamedTuple):
    """A with AᵀA = C⁻¹: the inverse of the head's `factor`, then a row for each `later` one."""

    order: Array
    factor: Array
    later: sparse.csr_array

    @property
    def variances(self) -> Array:
        """Of each station given the earlier ones, in their order."""
        own = self.later.data[self.later.indptr[1:] - 1]
        return np.concatenate([np.diag(self.factor) ** 2, own**-2])

    def times(self, columns: Array) -> Array:
        """Columns with independent unit errors."""
        ordered = columns[self.order]
        head = ordered[: len(self.factor)]
        first = linalg.solve_triangular(self.factor, head, lower=True, check_finite=False)
        return np.vstack([first, self.later @ ordered])


@remembered
def _plan(xy: Array, head: int) -> tuple[Array, Array]:
    order = coarse_to_fine(xy)
    return order, predecessors(xy[order], head, CONDITIONED_ON)


def innovations(
    covariance: Covariance, xy: Array, errors: Array, groups: Array
) -> sparse.csr_array:
    """For each group, the row that turns its last reading into noise, given the others."""
    rows = np.empty(groups.shape)

    def fill(part: slice) -> None:
        members = groups[part].T
        diagonals = covariance.variance + errors[members]
        rows[part] = stacked.innovations(covariance.packed(xy, members), diagonals).T

    in_threads(fill, stacked.stacks(*groups.shape))
    starts = groups.shape[1] * np.arange(len(groups) + 1)
    return sparse.csr_array((rows.ravel(), groups.flatten(), starts), (len(groups), len(xy)))


def vecchia_coefficients(system: System) -> Coefficients:
    whitener = Vecchia(system.xy).whitener(system.covariance, system.error_variance)
    whitened = whitener.times(np.column_stack([system.design.matrix, system.response]))
    return system.estimate(whitened[:, :-1], whitened[:, -1])
