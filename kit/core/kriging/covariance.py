"""Covariances of the field, from a variogram."""

import numpy as np
from scipy.spatial.distance import cdist

from kit.core.chunks import chunks
from kit.core.frozen import Array
from kit.core.kriging.tabulated import correlation_of
from kit.core.space.outline import diagonal
from kit.core.variography.variogram import Variogram


class Covariance:
    """A linear structure has none, so a constant is added that the intercept absorbs."""

    def __init__(self, variogram: Variogram, xy: Array) -> None:
        self.nugget = variogram.nugget
        self._structures = [each for each in variogram.structures if each.psill]
        # Map coordinates have many leading digits, which would swamp short distances.
        self._origin = xy.mean(axis=0)
        # A - h is positive definite on any set in the plane of diameter at most A.
        self._constant = sum(
            each.psill * (diagonal(each.reduce(xy - self._origin)) - 1)
            for each in self._structures
            if each.family == "linear"
        )
        self.field_variance = variogram.psill + self._constant
        self.variance = self.field_variance + self.nugget

    def between(self, first: Array, second: Array) -> Array:
        """Without the nugget, for points of shapes (..., m, 2) and (..., n, 2)."""
        total = np.full((*first.shape[:-1], second.shape[-2]), float(self._constant))
        for each in self._structures:
            reduced = _distances(
                each.reduce(first - self._origin), each.reduce(second - self._origin)
            )
            correlation = correlation_of(each, reduced)
            correlation *= each.psill
            total += correlation
        return total

    def times(self, first: Array, second: Array, loads: Array) -> Array:
        """`between(first, second) @ loads`, in bounded memory."""
        product = np.empty((len(first), *loads.shape[1:]))
        for part in chunks(len(first), len(second)):
            product[part] = self.between(first[part], second) @ loads
        return product

    def among(self, xy: Array, error_variance: Array) -> Array:
        """C = V + W, for readings of shape (..., n, 2). Each has a nugget of its own."""
        matrix = self.between(xy, xy)
        index = np.arange(xy.shape[-2])
        matrix[..., index, index] += self.nugget + error_variance
        return matrix


def _distances(first: Array, second: Array) -> Array:
    if first.ndim == 2:
        return cdist(first, second)
    across = first[..., :, None, 0] - second[..., None, :, 0]
    up = first[..., :, None, 1] - second[..., None, :, 1]
    across *= across
    up *= up
    across += up
    return np.sqrt(across, out=across)
