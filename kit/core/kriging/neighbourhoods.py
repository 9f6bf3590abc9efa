"""Solving the equations of many neighbourhoods, which mostly hold the same stations.

The stations that all targets of a tile share are eliminated once, by a Cholesky factor. Each
target then solves only for its few others, in the Schur complement. Nothing is approximated.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import linalg

from kit.core.chunks import checkpoint, chunks
from kit.core.frozen import Array
from kit.core.kriging import stacked
from kit.core.kriging.system import System

TILE_TARGETS = 128
# With fewer neighbours, a tile's bookkeeping costs more than it saves.
LEAST_TO_SHARE = 24
# Of the neighbours: with less in common, small systems are solved faster in a stack.
LEAST_OVERLAP = 0.75
# Up to this many stations, looking covariances up beats computing them for each neighbourhood.
MOST_TABULATED = 1500

# From stations of shape (..., n) to the covariances among their readings, (..., n, n).
Among = Callable[[Array], Array]


class Neighbourhoods:
    def __init__(self, system: System) -> None:
        self._xy, self._errors = system.xy, system.error_variance
        self._covariance = system.covariance

    def solve(self, targets: Array, found: Array, sides: Array) -> Array:
        """For each target, C⁻¹ of its stations `found` times its `sides`, of shape (found, any)."""
        solutions, is_apart = np.empty_like(sides), np.ones(len(found), bool)
        if found.shape[1] >= LEAST_TO_SHARE:
            for tile in _tiles(targets, np.arange(len(targets))):
                checkpoint()
                if _is_worth_sharing(found[tile]):
                    solutions[tile] = _solve_tile(self._among, found[tile], sides[tile])
                    is_apart[tile] = False
        apart = np.flatnonzero(is_apart)
        for part in stacked.stacks(len(apart), found.shape[1]):
            rows = apart[part]
            solutions[rows] = self._solve_stack(found[rows].T, sides[rows].transpose(1, 2, 0))
        return solutions

    def _solve_stack(self, members: Array, sides: Array) -> Array:
        triangles = self._covariance.packed(self._xy, members)
        diagonals = self._covariance.variance + self._errors[members]
        return stacked.solve(triangles, diagonals, sides).transpose(2, 0, 1)

    def _among(self, found: Array) -> Array:
        if len(self._xy) <= MOST_TABULATED:
            return submatrices(self._table, found)
        return self._covariance.among(self._xy[found], self._errors[found])

    @cached_property
    def _table(self) -> Array:
        return self._covariance.among(self._xy, self._errors)


def _is_worth_sharing(found: Array) -> bool:
    """Judged by the two ends of the tile."""
    count = found.shape[1]
    if count > stacked.MOST_UNKNOWNS:
        return True
    return len(set(found[0].tolist()).intersection(found[-1].tolist())) >= LEAST_OVERLAP * count


def _tiles(xy: Array, rows: Array) -> Iterator[Array]:
    """Compact groups, by halving along the longer side."""
    if len(rows) <= TILE_TARGETS:
        yield rows
        return
    longer = np.ptp(xy[rows], axis=0).argmax()
    for half in np.array_split(rows[np.argsort(xy[rows, longer], kind="stable")], 2):
        yield from _tiles(xy, half)


def _solve_apart(among: Among, found: Array, sides: Array) -> Array:
    parts = chunks(len(found), found.shape[1] ** 2)
    return np.concatenate([np.linalg.solve(among(found[part]), sides[part]) for part in parts])


def _solve_tile(among: Among, found: Array, sides: Array) -> Array:
    union, index, uses = np.unique(found, return_inverse=True, return_counts=True)
    shared = int(np.sum(uses == len(found)))
    if not shared:
        return _solve_apart(among, found, sides)
    shared_first = np.argsort(uses < len(found), kind="stable")
    positions = np.argsort(shared_first)[index].reshape(found.shape)
    target = np.arange(len(found))[:, None]
    spread = np.zeros((len(union), len(found), sides.shape[-1]))
    spread[positions, target] = sides
    extras = positions[positions >= shared].reshape(len(found), found.shape[1] - shared) - shared
    return _eliminate(among(union[shared_first]), spread, shared, extras)[positions, target]


def _eliminate(matrix: Array, sides: Array, shared: int, extras: Array) -> Array:
    """`sides` has the shape (station, target, any); each target uses its `extras` of the rest."""
    factor = linalg.cholesky(matrix[:shared, :shared], lower=True, check_finite=False)
    flat = sides.reshape(len(sides), -1)
    whitened, rest = _divide(factor, flat[:shared]), np.zeros_like(flat[shared:])
    if extras.size:
        link = _divide(factor, matrix[:shared, shared:])
        complement = matrix[shared:, shared:] - link.T @ link
        reduced = flat[shared:] - link.T @ whitened
        rest = _solve_extras(complement, reduced.reshape(sides[shared:].shape), extras)
        whitened -= link @ rest
    return np.vstack([_divide(factor, whitened, "T"), rest]).reshape(sides.shape)


def _solve_extras(complement: Array, sides: Array, extras: Array) -> Array:
    target, solutions = np.arange(len(extras))[:, None], np.zeros(sides.shape)
    solutions[extras, target] = _solve_apart(
        lambda rows: submatrices(complement, rows), extras, sides[extras, target]
    )
    return solutions.reshape(len(sides), -1)


def submatrices(matrix: Array, rows: Array) -> Array:
    return matrix.take(rows[..., :, None] * len(matrix) + rows[..., None, :])


def _divide(factor: Array, values: Array, transpose: str = "N") -> Array:
    return linalg.solve_triangular(factor, values, transpose, lower=True, check_finite=False)
