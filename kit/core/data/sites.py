"""Places with covariates: what stations, targets and grid cells have in common."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kit.core.data.columns import column, numbers
from kit.core.frozen import Array
from kit.core.space.frame import Frame, unwrap


@dataclass(frozen=True, eq=False)
class Sites:
    """Rows of a table, and their positions `xy` in the plane of distances."""

    table: pd.DataFrame
    xy: Array
    x: str
    y: str
    frame: Frame
    owner: str  # what messages call the table

    def __len__(self) -> int:
        return len(self.xy)

    def column(self, name: str) -> pd.Series:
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
        return replace(self, table=table, xy=self.frame.to_plane(coordinates), owner=owner)
