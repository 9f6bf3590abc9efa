"""Places with covariates: what stations, targets and grid cells have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kit.core.data.columns import column, numbers
from kit.core.data.sampling import sample_layer
from kit.core.errors import KitError
from kit.core.frozen import Array
from kit.core.space.frame import Frame, is_off_earth, unwrap

if TYPE_CHECKING:
    from kit.core.data.grid import Grid


@dataclass(frozen=True, eq=False)
class Sites:
    """Rows of a table, and their positions `xy` in the plane of distances."""

    table: pd.DataFrame
    xy: Array
    x: str
    y: str
    frame: Frame
    owner: str  # what messages call the table
    grids: Mapping[str, "Grid"] = field(default_factory=dict)  # for columns that the table lacks

    def __len__(self) -> int:
        return len(self.xy)

    def column(self, name: str) -> pd.Series:
        if name in self.grids and name not in self.table.columns:
            return sample_layer(self.grids[name], name, self)
        return column(self.table, name, self.owner)

    def numbers(self, name: str) -> Array:
        values = numbers(self.column(name))
        if name == self.x and self.frame.is_geographic:
            return unwrap(values, self.frame.central_longitude)
        return values

    def take(self, rows: Array | slice) -> "Sites":
        return replace(self, table=self.table.iloc[rows], xy=self.xy[rows])

    def alike(self, table: pd.DataFrame, owner: str) -> "Sites":
        """Another table that has the same coordinate columns and CRS."""
        coordinates = np.column_stack([numbers(column(table, n, owner)) for n in (self.x, self.y)])
        if self.frame.is_geographic and 2 * is_off_earth(*coordinates.T).sum() > len(table):
            raise KitError(
                f"Most places in {owner} are no longitude and latitude. Give {self.x!r} and "
                f"{self.y!r} in degrees, as the stations have them."
            )
        return replace(self, table=table, xy=self.frame.to_plane(coordinates), owner=owner)
