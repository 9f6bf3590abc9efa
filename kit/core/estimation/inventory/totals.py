"""Choosing how a total is estimated, and comparing the ways."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from kit.core.data.grid import Grid
from kit.core.errors import KitError, require_choice, require_count, require_type
from kit.core.estimation.inventory import conditional, readings
from kit.core.estimation.inventory.krejcir import krejcir
from kit.core.estimation.inventory.quadrature import quadrature_of
from kit.core.estimation.inventory.result import Estimate, Inventory
from kit.core.notices import Notice
from kit.core.space.outline import diagonal
from kit.core.space.regions import Cells, integration_cells, region_in_plane

if TYPE_CHECKING:
    from kit.core.estimation.fit import Fit

METHODS = ("conditional", "krejcir", "regridding", "mean")
# With fewer cells for each station, the cells' own variation would swamp the total's.
CELLS_PER_STATION = 8
DEFAULT_CELLS = (2500, 16_000)
MOST_CELLS = 100_000
# In diagonals of the network: a region further off was given in other coordinates.
FURTHEST = 10


@dataclass(frozen=True)
class Options:
    cells: int | None = None
    seed: int = 0
    grid: Grid | None = None
    realisations: int = 1000
    compartments: int | str | None = None

    def __post_init__(self) -> None:
        if self.cells is not None and require_count("cells", self.cells) > MOST_CELLS:
            raise KitError(f"cells must be at most {MOST_CELLS:,}, not {self.cells:,}.")
        require_count("The seed", self.seed, least=0)
        require_count("realisations", self.realisations, least=40)
        if self.compartments not in (None, "auto"):
            require_count("compartments, unless 'auto',", self.compartments)
        if self.grid is not None:
            require_type("The grid", self.grid, Grid)


def inventory(fit: "Fit", region: BaseGeometry, method: str | None, options: Options) -> Inventory:
    method = "conditional" if method is None else method
    require_choice("inventory method", method, METHODS)
    if options.compartments is not None and method != "krejcir":
        raise KitError(f"compartments belong to method='krejcir', not {method!r}. Remove them.")
    return _Region(fit, region, options).inventory(method)


def compare_inventories(fit: "Fit", region: BaseGeometry, **options: Any) -> pd.DataFrame:
    """method, total, sd, lower and upper, by each method that `Fit.inventory` has.

    Takes its other keywords too. A method that cannot run leaves its row blank. `attrs` has the
    "notices" that say so, and the "area", "unit" and "readable" of the totals.
    """
    for name in options:
        require_choice("inventory option", name, Options.__dataclass_fields__)
    if not hasattr(fit, "inventory"):
        raise KitError(f"Give the fit of a kit.Model, not {type(fit).__name__}.")
    place = _Region(fit, region, Options(**options))
    found = [place.attempt(method) for method in METHODS]
    columns = ("method", "total", "sd", "lower", "upper")
    table = pd.DataFrame({name: [getattr(each, name) for each in found] for name in columns})
    first = next((each for each in found if np.isfinite(each.total)), found[0])
    notices = tuple(dict.fromkeys(notice for each in found for notice in each.notices))
    table.attrs.update(area=first.area, unit=first.unit, readable=first.readable, notices=notices)
    return table


class _Region:
    def __init__(self, fit: "Fit", region: BaseGeometry, options: Options) -> None:
        self._fit, self._options = fit, options
        self._shape, self._notices = region_in_plane(region, fit.stations.frame)
        xy, (low, high) = fit.stations.xy, np.reshape(self._shape.bounds, (2, 2))
        self._near = int(((xy >= low) & (xy <= high)).all(axis=1).sum())
        if np.hypot(*(np.clip(xy, low, high) - xy).T).min() > FURTHEST * diagonal(xy):
            raise KitError("The region is far from every station. Give it in the stations' CRS.")

    def _cells(self) -> Cells:
        default = int(np.clip(CELLS_PER_STATION * self._near, *DEFAULT_CELLS))
        return integration_cells(self._shape, self._options.cells or default)

    def inventory(self, method: str) -> Inventory:
        return self._result(method, self._estimate(method))

    def attempt(self, method: str) -> Inventory:
        try:
            return self.inventory(method)
        except KitError as error:
            notice = Notice("method_failed", f"No total by {method!r}: {error}")
            return self._result(method, Estimate(np.nan, notices=(notice,)))

    def _result(self, method: str, found: Estimate) -> Inventory:
        total, sd, lower, upper = map(float, found[:4])
        stations, notices = self._fit.stations, self._notices + found.notices
        place = method, self._shape.area, stations.unit, stations.length_unit
        return Inventory(*place, total, sd, lower, upper, notices)

    def _estimate(self, method: str) -> Estimate:
        fit, options = self._fit, self._options
        if method == "mean":
            return readings.simple_mean(fit, self._shape)
        if method == "regridding":
            return readings.regridded(fit, self._cells())
        if method == "krejcir":
            cells = self._cells() if options.cells else None
            return krejcir(fit, self._shape, cells, options.compartments)
        quadrature = quadrature_of(fit, self._cells(), options.grid)
        if conditional.has_closed_form(fit):
            found = conditional.closed_form(fit, quadrature)
        else:
            found = conditional.simulated(fit, quadrature, options.realisations, options.seed)
        return found._replace(notices=quadrature.notices + found.notices)
