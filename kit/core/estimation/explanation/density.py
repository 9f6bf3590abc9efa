"""The predictive distribution at one place, as a curve in the data's units."""

import numpy as np
import pandas as pd

from kit.core.estimation.mixture import Mixture
from kit.core.estimation.predictive import Predictive

POINTS = 200
# The curve leaves this much of the distribution out at each end.
TAIL = 0.001


def density_of(state: Predictive) -> pd.DataFrame:
    """From differences of the distribution function, which need no transform's derivative."""
    ends = np.concatenate([state.quantile(TAIL), state.quantile(1 - TAIL)])
    transform, mixture = state.transform, mixture_of(state)
    if not ends[0] < ends[1] < np.inf:
        return pd.DataFrame({"value": np.empty(0), "density": np.empty(0)})
    # Even steps on the model's scale resolve the peak of a skewed distribution.
    first, last = transform.forward(ends)
    steps = np.linspace(first, last, 2 * POINTS + 1)
    values = transform.inverse(steps)
    below = mixture.take(np.zeros(POINTS + 1, dtype=int)).below(steps[::2])
    kept = mixture.below(transform.ceiling) if np.isfinite(transform.ceiling) else 1.0
    widths = np.maximum(np.diff(values[::2]), np.finfo(float).tiny)
    return pd.DataFrame({"value": values[1::2], "density": np.diff(below) / kept / widths})


def mixture_of(state: Predictive) -> Mixture:
    """On the model's scale."""
    return Mixture(state.weights, *np.atleast_2d(state.mean, state.variance), state.freedom)
