"""Variogram families. Each is one correlation function of distance over range."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from kit.core.frozen import Array

MOST_SMOOTHNESS = 20.0


def spherical(reduced: Array, smoothness: float) -> Array:
    capped = np.minimum(reduced, 1.0)
    return 1 - capped * (1.5 - 0.5 * capped * capped)


def exponential(reduced: Array, smoothness: float) -> Array:
    return np.exp(-reduced)


def gaussian(reduced: Array, smoothness: float) -> Array:
    return np.exp(-reduced * reduced)


def matern(reduced: Array, smoothness: float) -> Array:
    if smoothness == 0.5:
        return np.exp(-reduced)
    if smoothness == 1.5:
        return (1 + reduced) * np.exp(-reduced)
    if smoothness == 2.5:
        return (1 + reduced * (1 + reduced / 3)) * np.exp(-reduced)
    scale = 2 ** (1 - smoothness) / special.gamma(smoothness)
    with np.errstate(invalid="ignore", over="ignore"):
        correlation = scale * reduced**smoothness * special.kv(smoothness, reduced)
    # The Bessel function overflows at and near zero, where the limit is 1.
    return np.where(np.isfinite(correlation), correlation, reduced < 1)


def linear(reduced: Array, smoothness: float) -> Array:
    """Not a correlation, since it has no floor; the solver adds a constant to it."""
    return 1 - reduced


CORRELATIONS: dict[str, Callable[[Array, float], Array]] = {
    "spherical": spherical,
    "exponential": exponential,
    "gaussian": gaussian,
    "matern": matern,
    "linear": linear,
}
FAMILIES = ("nugget", *CORRELATIONS)


def family_name(name: object) -> object:
    """The name as `FAMILIES` spells it."""
    return name.strip().lower().replace("é", "e") if isinstance(name, str) else name


@lru_cache(maxsize=256)
def practical_factor(family: str, smoothness: float) -> float:
    """Practical range over range: where 95% of the sill is reached, or all of it if ever."""
    if family in ("spherical", "linear"):
        return 1.0
    correlation = CORRELATIONS[family]
    return optimize.brentq(lambda t: float(correlation(np.array(t), smoothness)) - 0.05, 1e-9, 100)
