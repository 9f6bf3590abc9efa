"""A map and its stated uncertainty, against the truth."""

from collections.abc import Iterable, Mapping

import numpy as np

from kit.core.data.surface import Surface
from kit.core.errors import KitError
from kit.core.frozen import Array, FrozenMap, read_only

# Of the largest sd. A cell with less holds a station, where the map is exact.
EXACT = 1e-4


class TruthCheck:
    """`error` is predicted minus true; `is_missed` marks the cells outside their 95% interval.

    `scores` has me, rmse, msse and coverage, over the cells that the map is unsure of.
    """

    def __init__(self, surface: Surface, truth: Array) -> None:
        self.surface, self.truth = surface, read_only(truth)
        self.error = read_only(surface.prediction - truth)
        sd = np.nan_to_num(surface.sd)
        self._is_scored = sd > EXACT * sd.max()
        if not self._is_scored.any():
            raise KitError("The map states no uncertainty that the truth could be checked against.")
        is_outside = (truth < surface.lower) | (truth > surface.upper)
        self.is_missed = read_only(is_outside & self._is_scored, bool)
        errors = self.error[self._is_scored]
        scores = {
            "me": errors.mean(),
            "rmse": np.sqrt(np.mean(errors**2)),
            "msse": np.mean((errors / sd[self._is_scored]) ** 2),
            "coverage": 1 - is_outside[self._is_scored].mean(),
        }
        self.scores: Mapping[str, float] = FrozenMap({k: float(v) for k, v in scores.items()})

    def __repr__(self) -> str:
        return f"<TruthCheck: {', '.join(f'{k} {v:.4g}' for k, v in self.scores.items())}>"

    def coverage(self, levels: Iterable[float]) -> Array:
        """The share of the true values inside the central interval of each level."""
        truth, quantile = self.truth, self.surface.quantile
        inside = (
            (quantile(0.5 - p / 2) <= truth) & (truth <= quantile(0.5 + p / 2)) for p in levels
        )
        return np.array([each[self._is_scored].mean() for each in inside])
