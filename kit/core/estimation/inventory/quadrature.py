"""The places at which a fit is evaluated over a region, and the area that each stands for."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from kit.core.data.grid import Grid
from kit.core.data.sites import Sites
from kit.core.errors import KitError, listing
from kit.core.estimation.extrapolation import is_beyond_range
from kit.core.estimation.simulation.joint import has_every_term
from kit.core.frozen import Array
from kit.core.notices import Notice
from kit.core.space.frame import reproject
from kit.core.space.regions import Cells
from kit.core.terms.covariates import Spatial, column_of

if TYPE_CHECKING:
    from kit.core.estimation.fit import Fit

# Of the area: an outline and a raster of one place rarely agree better along their edge.
MOST_WITHOUT_COVARIATES = 0.1
MOST_EXTRAPOLATED = 0.05


class Quadrature(NamedTuple):
    sites: Sites
    areas: Array
    notices: tuple[Notice, ...]


def quadrature_of(fit: "Fit", cells: Cells, grid: Grid | None) -> Quadrature:
    sites = _sites(fit, cells, grid)
    usable, notices = has_every_term(fit, sites), _doubts(fit, cells)
    if usable.all():
        return Quadrature(sites, cells.areas, notices)
    share = cells.areas[~usable].sum() / cells.areas.sum()
    lack = f"{share:.1%} of the region lacks a covariate, or has a category that no station has"
    if share > MOST_WITHOUT_COVARIATES:
        raise KitError(f"{lack}. Give a grid that covers it, a smaller region, or fewer terms.")
    nearest = KDTree(sites.xy[usable]).query(sites.xy)[1]
    notice = Notice("filled_covariates", f"{lack}. It takes the nearest value that is known.")
    return Quadrature(sites.take(usable), np.bincount(nearest, cells.areas), (*notices, notice))


def _sites(fit: "Fit", cells: Cells, grid: Grid | None) -> Sites:
    own = fit.stations
    # A station's nugget belongs to its point alone, and must not stand for a whole cell.
    nudge = 1e-6 * cells.side + 1e-13 * np.abs(own.xy).max()
    xy = cells.xy + nudge * (own.places.find(cells.xy) >= 0)[:, None]
    table = pd.DataFrame(reproject(xy, own.frame.plane, own.crs), columns=[own.x, own.y])
    grids = {**own.sites.grids, **(dict.fromkeys(grid.covariates, grid) if grid else {})}
    terms = (*fit.model.trend, *fit.model.known_trend)
    needed = dict.fromkeys(column_of(term) for term in terms if not isinstance(term, Spatial))
    if lacking := [repr(name) for name in needed if name not in (*grids, own.x, own.y)]:
        raise KitError(
            f"The trend needs {listing(lacking)} all over the region. Give a Grid with that "
            "covariate, as grid= or through stations.with_covariates, or remove the term."
        )
    return replace(own.sites, table=table, xy=xy, owner="the region", grids=grids)


def _doubts(fit: "Fit", cells: Cells) -> tuple[Notice, ...]:
    if not fit.variogram.psill:
        return ()
    notices = []
    share = np.average(is_beyond_range(fit, cells.xy), weights=cells.areas)
    if share > MOST_EXTRAPOLATED:
        message = (
            f"{share:.0%} of the region is further from every station than the variogram's "
            "range, so the total rests on the trend there."
        )
        notices.append(Notice("extrapolated_region", message))
    if cells.side > fit.variogram.practical_range / 2:
        message = "The cells are large beside the range, which overstates the sd. Raise cells."
        notices.append(Notice("coarse_cells", message))
    return tuple(notices)
