"""Predictions on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from kit.core.data.grid import Grid
from kit.core.display import cards
from kit.core.errors import KitError, require_choice
from kit.core.frozen import Array, FrozenMap, read_only
from kit.core.notices import Notice


class Distribution(Protocol):
    """Of the value in each mapped cell."""

    def quantile(self, probability: float) -> Array: ...
    def exceedance(self, threshold: float) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """Arrays with a row for each of the grid's `y`, and NaN where it is masked."""

    grid: Grid
    layers: Mapping[str, Array]
    notices: tuple[Notice, ...] = ()
    distribution: Distribution | None = None

    @classmethod
    def of(
        cls,
        grid: Grid,
        cells: pd.DataFrame,
        notices: tuple[Notice, ...] = (),
        distribution: Distribution | None = None,
    ) -> "Surface":
        layers = {name: read_only(grid.spread(cells[name])) for name in cells.columns}
        return cls(grid, FrozenMap(layers), notices, distribution)

    def __repr__(self) -> str:
        return f"<Surface: {', '.join(self.layers)} on {self.grid!r}>"

    def _repr_html_(self) -> str:
        return cards.surface_card(self.grid, self.layers, self.notices)

    def __getitem__(self, name: str) -> Array:
        require_choice("layer", name, self.layers)
        return self.layers[name]

    def exceedance(self, threshold: float) -> Array:
        """The probability of a true value above a threshold, without kriging again."""
        return self.grid.spread(self._stated().exceedance(threshold))

    def quantile(self, probability: float) -> Array:
        return self.grid.spread(self._stated().quantile(probability))

    def _stated(self) -> Distribution:
        if self.distribution is None:
            raise KitError("This surface states no uncertainty. Make one by kriging.")
        return self.distribution

    @property
    def prediction(self) -> Array:
        return self["prediction"]

    @property
    def sd(self) -> Array:
        return self["sd"]

    @property
    def lower(self) -> Array:
        return self["lower"]

    @property
    def upper(self) -> Array:
        return self["upper"]
