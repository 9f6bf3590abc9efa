"""A grid's covariates at other places."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kit.core.data.columns import numbers
from kit.core.errors import KitError, listing
from kit.core.notices import Notice, counted

if TYPE_CHECKING:
    from kit.core.data.grid import Grid
    from kit.core.data.sites import Sites
    from kit.core.data.stations import Stations


def sample_layer(grid: "Grid", name: str, sites: "Sites") -> pd.Series:
    """The value of the cell under each site; missing off the grid and in its masked cells."""
    grid.require_comparable(sites.frame.crs)
    points = np.column_stack([numbers(sites.column(axis)) for axis in (sites.x, sites.y)])
    cells = grid.cell_at(points, sites.frame.crs)
    values = pd.Series(grid.covariates[name].ravel()[cells], sites.table.index, name=name)
    values = values.where((cells >= 0) & grid.mask.ravel()[cells])
    is_quantity = grid.covariates[name].dtype.kind in "iuf"
    return values.astype(float if is_quantity else "category")


def sample_layers(grid: "Grid", sites: "Sites", taken: set[str | None]) -> dict[str, pd.Series]:
    """Each covariate at the stations' sites, unless its name is `taken`."""
    if not getattr(grid, "covariates", None):
        raise KitError("Give a Grid that has covariates, such as one from kit.read_grid.")
    names = [name for name in grid.covariates if name not in taken]
    layers = {name: sample_layer(grid, name, sites) for name in names}
    if not any(layer.notna().any() for layer in layers.values()):
        raise KitError(
            "No station lies on a cell of the grid that has a covariate. Check that both "
            "cover one area, and give each its CRS."
        )
    return layers


def covariate_notices(stations: "Stations", sampled: list[str], own: list[str]) -> list[Notice]:
    notices = []
    if own:
        message = (
            f"The stations keep their own {listing(map(repr, own))}; the grid serves only targets."
        )
        notices.append(Notice("own_covariates", message))
    for name in sampled:
        if blank := stations.ids_where(stations.sites.column(name).isna().to_numpy()):
            message = (
                f"The grid has no {name!r} at {counted(len(blank), 'station')}: {listing(blank)}."
            )
            notices.append(Notice("off_grid", message, blank))
    return notices
