"""Solving the equations of many neighbourhoods, which mostly hold the same stations.

The stations that all targets of a tile share are eliminated once, by a Cholesky factor. Each
target then solves only for its few others, in the Schur complement. Nothing is approximated.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from kit.core.chunks import checkpoint, chunks
from kit.core.frozen import Array

TILE_TARGETS = 100
# With fewer neighbours, a tile's bookkeeping costs more than it saves.
LEAST_TO_SHARE = 24

# From stations of shape (..., n) to the covariances among their readings, (..., n, n).
Among = Callable[[Array], Array]


def solve_each(among: Among, targets: Array, found: Array, sides: Array) -> Array:
    """For each target, C⁻¹ of its stations `found` times its `sides`, of shape (found, any)."""
    if found.shape[1] < LEAST_TO_SHARE:
        return _solve_apart(among, found, sides)
    solutions = np.empty_like(sides)
    for tile in _tiles(targets, np.arange(len(targets))):
        checkpoint()
        solutions[tile] = _solve_tile(among, found[tile], sides[tile])
    return solutions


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
        # SciPy's products only, since its BLAS threads would fight with NumPy's.
        link, product = _divide(factor, matrix[:shared, shared:]), linalg.blas.dgemm
        complement = matrix[shared:, shared:] - product(1.0, link, link, trans_a=1)
        reduced = flat[shared:] - product(1.0, link, whitened, trans_a=1)
        rest = _solve_extras(complement, reduced.reshape(sides[shared:].shape), extras)
        whitened -= product(1.0, link, rest)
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
