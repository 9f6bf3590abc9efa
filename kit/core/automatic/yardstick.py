"""A scale on which ordinary readings, skewed or not, are about standard normal.

It is learnt from the lower readings alone, so that an event cannot stretch it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from kit.core.frozen import Array

TRUSTED_SHARE = 0.75
# A small event leaves this share alone, which is less often skewed by chance.
WIDER_SHARE = 0.9
SKEWS = np.linspace(0, 3, 61)
# The upper tail is an extrapolation, so it is taken to be this much more skewed.
SKEW_MARGIN = 0.15
# No skew excuses a reading of this many times the median that is this many sd up in the logs.
MANIFOLD = 3.0
BEYOND_LOGNORMAL = 6.0
# Nor one that is this many times as far above the median as the 95th percentile.
FAR_BEYOND = 100.0
# Below this, the logarithm gives way to its tangent.
LOWEST = 0.1


@dataclass(frozen=True)
class Yardstick:
    """Scores of a shifted lognormal distribution, whose logarithm has the sd `skew`."""

    median: float
    slope: float
    skew: float

    @classmethod
    def of(cls, values: Array, is_routine: bool) -> "Yardstick":
        """A wide event reaches the lower readings and passes for skew, so skew has limits."""
        candidates = [cls._shifted(values, TRUSTED_SHARE), *cls._limits(values)]
        if not is_routine:
            candidates.append(cls._shifted(values, WIDER_SHARE))
        return max(candidates, key=lambda each: float(each.score(values.max())))

    @classmethod
    def _limits(cls, values: Array) -> Iterator["Yardstick"]:
        median, highest = float(np.median(values)), values.max()
        if values.min() > 0 and highest > MANIFOLD * median:
            spread = robust_sd(np.log(values)) * (1 + SKEW_MARGIN)
            if 0 < BEYOND_LOGNORMAL * spread < np.log(highest / median):
                yield cls(median, spread * median, spread)
        upper = float(np.quantile(values, 0.95, method="lower")) - median
        if 0 < FAR_BEYOND * upper < highest - median:
            yield cls(median, upper, SKEW_MARGIN)

    @classmethod
    def _shifted(cls, values: Array, share: float) -> "Yardstick":
        ordered = np.sort(values)
        scores = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
        # Dry gauges and readings at a detection limit say nothing about the spread above them.
        first = max(int(np.sum(ordered == ordered[0])) - 1, int(0.02 * len(values)))
        trusted = slice(first, first + int(np.ceil(share * (len(values) - first))))
        ordered, scores = ordered[trusted], scores[trusted]
        if len(ordered) < 4 or not np.ptp(ordered):
            return cls(float(np.median(values)), float(np.ptp(values)) / 1000, SKEW_MARGIN)
        curves = special.exprel(SKEWS[:, None] * scores) * scores
        skew = SKEWS[np.argmax(np.corrcoef(ordered, curves)[0, 1:])] + SKEW_MARGIN
        slope, median = np.polyfit(np.expm1(skew * scores) / skew, ordered, 1)
        return cls(float(median), float(slope), float(skew))

    def score(self, values: Array) -> Array:
        ratio = 1 + self.skew * (values - self.median) / self.slope
        return (np.log(np.maximum(ratio, LOWEST)) + np.minimum(ratio / LOWEST - 1, 0)) / self.skew

    def value(self, scores: Array) -> Array:
        logs, lowest = self.skew * scores, np.log(LOWEST)
        ratio = np.exp(np.maximum(logs, lowest)) + LOWEST * np.minimum(logs - lowest, 0)
        return self.median + self.slope * (ratio - 1) / self.skew


def robust_sd(values: Array) -> float:
    return float(np.subtract(*np.quantile(values, [0.75, 0.25]))) / 1.349
