"""One prediction, taken apart."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from kit.core.display import cards
from kit.core.notices import Notice


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Made by `Fit.explain`. `prediction`, `sd`, `lower` and `upper` are those of `Fit.predict`.

    `parts` are on the model's `scale`, and all but "removed bias" add up to the prediction's mean
    there. `radius` reaches the neighbourhood's farthest station, and is None without one.
    """

    place: tuple[float, float]
    prediction: float
    sd: float
    lower: float
    upper: float
    radius: float | None
    parts: Mapping[str, float]
    scale: str
    notices: tuple[Notice, ...]
    _weights: pd.DataFrame
    _density: pd.DataFrame

    def __repr__(self) -> str:
        x, y = self.place
        return f"<Explanation of {self.prediction:.4g} ± {self.sd:.3g} at ({x:g}, {y:g})>"

    def _repr_html_(self) -> str:
        summary = self.prediction, self.lower, self.upper
        shown = self.parts, self.scale, self._weights, self._density
        return cards.explanation_card(cards.title_of(self), summary, *shown, self.notices)

    @property
    def weights(self) -> pd.DataFrame:
        """weight, distance and reading of the stations used, by id; the largest weight first."""
        return self._weights.copy()

    @property
    def density(self) -> pd.DataFrame:
        """value and density of the predictive distribution, in the data's units."""
        return self._density.copy()
