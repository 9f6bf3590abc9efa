"""Whether residuals look normal, as the likelihood and the intervals assume."""

from typing import NamedTuple

import numpy as np

from kit.core.frozen import Array

# Above this many values the test's p-value is not accurate, so a seeded draw stands in.
MOST_TESTED = 5000


class Normality(NamedTuple):
    """The Shapiro-Wilk test. NaN with fewer than three residuals, or where they are all equal."""

    statistic: float
    p_value: float


def shapiro_wilk(residuals: Array) -> Normality:
    from scipy import stats

    if len(residuals) > MOST_TESTED:
        residuals = np.random.default_rng(0).choice(residuals, MOST_TESTED, replace=False)
    if len(residuals) < 3 or not np.ptp(residuals):
        return Normality(np.nan, np.nan)
    statistic, p_value = stats.shapiro(residuals / np.ptp(residuals))
    return Normality(float(statistic), float(p_value))
