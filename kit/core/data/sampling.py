"""A grid's covariates at other places."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kit.core.data.columns import numbers
from kit.core.errors import KitError

if TYPE_CHECKING:
    from kit.core.data.grid import Grid
    from kit.core.data.sites import Sites


def sample_layer(grid: "Grid", name: str, sites: "Sites") -> pd.Series:
    """The value of the cell under each site; missing off the grid and in its masked cells."""
    if grid.crs is not None and sites.frame.crs is None:
        raise KitError("The grid has a CRS and the stations have none. Give them theirs.")
    points = np.column_stack([numbers(sites.column(axis)) for axis in (sites.x, sites.y)])
    cells = grid.cell_at(points, sites.frame.crs)
    values = pd.Series(grid.covariates[name].ravel()[cells], sites.table.index, name=name)
    values = values.where((cells >= 0) & grid.mask.ravel()[cells])
    is_quantity = grid.covariates[name].dtype.kind in "iuf"
    return values.astype(float if is_quantity else "category")
