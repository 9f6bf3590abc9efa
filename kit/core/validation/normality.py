"""Comparing errors with the normal distribution."""

import numpy as np
from scipy import special

from kit.core.frozen import Array


def normal_quantiles(values: Array) -> Array:
    """Where each value would lie in a standard normal sample: the x of a Q-Q plot."""
    known = np.isfinite(values)
    ranks = np.argsort(np.argsort(values[known], kind="stable"))
    quantiles = np.full(len(values), np.nan)
    quantiles[known] = special.ndtri((ranks + 0.5) / len(ranks))
    return quantiles


def normal_density(values: Array) -> Array:
    return np.exp(-(values**2) / 2) / np.sqrt(2 * np.pi)
