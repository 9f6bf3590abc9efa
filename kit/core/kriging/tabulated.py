"""Matérn correlations from a spline: within 1e-11 of the Bessel function, and much faster."""

from functools import lru_cache

import numpy as np

from kit.core.frozen import Array
from kit.core.variography.families import matern
from kit.core.variography.variogram import Structure

CLOSED_FORMS = (0.5, 1.5, 2.5)
# Logs of distance over range. Every correlation has vanished at the last.
FIRST, LAST, STEP = -14.0, 5.0, 0.004


def correlation_of(structure: Structure, reduced: Array) -> Array:
    if structure.family != "matern" or structure.smoothness in CLOSED_FORMS:
        return structure.correlation(reduced)
    is_near = reduced < np.exp(FIRST)
    position = (np.log(np.clip(reduced, np.exp(FIRST), np.exp(LAST))) - FIRST) / STEP
    piece = position.astype(np.intp)
    position -= piece
    leading, *others = _pieces(structure.smoothness)
    correlation = leading.take(piece)
    for coefficients in others:
        correlation *= position
        correlation += coefficients.take(piece)
    correlation[is_near] = structure.correlation(reduced[is_near])
    return correlation


@lru_cache(maxsize=8)
def _pieces(smoothness: float) -> Array:
    from scipy.interpolate import CubicSpline

    positions = np.arange(round((LAST - FIRST) / STEP) + 2)
    return CubicSpline(positions, matern(np.exp(FIRST + STEP * positions), smoothness)).c
