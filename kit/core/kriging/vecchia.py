"""Trend and bias for more stations than one covariance matrix can hold (Vecchia 1988)."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from kit.core.chunks import chunks
from kit.core.frozen import Array
from kit.core.kriging.system import Coefficients, System

CONDITIONED_ON = 20
EXACT_HEAD = 200


def vecchia_coefficients(system: System) -> Coefficients:
    """Generalised least squares, with each station conditioned on its nearest earlier ones."""
    order = np.random.default_rng(0).permutation(len(system.xy))
    xy, errors = system.xy[order], system.error_variance[order]
    columns = np.column_stack([system.design.matrix, system.response])[order]
    whitened = np.empty_like(columns)
    head = slice(0, EXACT_HEAD)
    factor = np.linalg.cholesky(system.covariance.among(xy[head], errors[head]))
    whitened[head] = linalg.solve_triangular(factor, columns[head], lower=True)
    for groups in _groups(xy):
        last = np.zeros((*groups.shape, 1))
        last[:, -1] = 1
        precision = np.linalg.solve(system.covariance.among(xy[groups], errors[groups]), last)
        innovation = precision[..., 0] / np.sqrt(precision[:, -1])
        whitened[groups[:, -1]] = np.einsum("ik,ikj->ij", innovation, columns[groups])
    return system.estimate(whitened[:, :-1], whitened[:, -1])


def _groups(xy: Array) -> Iterator[Array]:
    """Rows of a station's nearest predecessors in earlier batches, then the station itself."""
    start = EXACT_HEAD
    while start < len(xy):
        stop = min(len(xy), start + start // 8)
        _, nearest = KDTree(xy[:start]).query(xy[start:stop], CONDITIONED_ON)
        groups = np.column_stack([nearest, np.arange(start, stop)])
        for part in chunks(len(groups), CONDITIONED_ON**2):
            yield groups[part]
        start = stop
