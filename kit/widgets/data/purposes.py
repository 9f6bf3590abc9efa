"""What an uploaded file can be used for, and the settings that it then gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import shapely

from kit.io.grids.reader import read_grid
from kit.io.regions import read_regions
from kit.io.sources import Upload
from kit.io.stations import read_stations
from kit.io.tables.reader import read_table
from kit.state.loading import as_targets, station_settings, withheld_changes
from kit.state.settings import Settings
from kit.state.study import Study

Chosen = dict[str, Any]
TABLES = "CSV or other text, xlsx, GeoJSON, GeoPackage or a zipped shapefile"


class Purpose(NamedTuple):
    """`changes` gets the file, what was `asked` for, the reading options and the settings."""

    hint: str
    asked: tuple[str, ...]
    changes: Callable[[Upload, Chosen, Chosen, Settings], dict[str, Any]]

    @property
    def is_table(self) -> bool:
        return "x" in self.asked

    @property
    def is_grid(self) -> bool:
        return self.changes is _covariates


def _stations(file: Upload, chosen: Chosen, reading: Chosen, _: Settings) -> dict[str, Any]:
    return vars(station_settings(file, **chosen, **reading))


def _withheld(file: Upload, chosen: Chosen, reading: Chosen, now: Settings) -> dict[str, Any]:
    return withheld_changes(read_stations(file, **chosen, **reading), now.stations)


def _targets(file: Upload, chosen: Chosen, reading: Chosen, now: Settings) -> dict[str, Any]:
    return {"targets": as_targets(read_table(file, **reading).table, **chosen, own=now.stations)}


def _covariates(file: Upload, chosen: Chosen, reading: Chosen, now: Settings) -> dict[str, Any]:
    grid = read_grid(file, crs=_overruling(chosen), **reading)
    withheld = now.withheld and now.withheld.with_covariates(grid)
    return {"stations": now.stations.with_covariates(grid), "withheld": withheld}


def _region(file: Upload, chosen: Chosen, reading: Chosen, now: Settings) -> dict[str, Any]:
    regions = read_regions(file, now.stations, crs=_overruling(chosen), **reading)
    return {"region": shapely.union_all(list(regions.values()))}


def _areas(file: Upload, chosen: Chosen, reading: Chosen, now: Settings) -> dict[str, Any]:
    regions = read_regions(file, now.stations, crs=_overruling(chosen), **reading)
    return {"areas": {**now.areas, **regions}}


def _study(file: Upload, *_: object) -> dict[str, Any]:
    return vars(Study.load(file).settings)


def _overruling(chosen: Chosen) -> Any:
    """Empty leaves the CRS to the file; "none" says that it has the stations' coordinates."""
    crs = chosen["crs"]
    return ... if crs is None else None if crs.lower() == "none" else crs


PURPOSES = {
    "Stations": Purpose(TABLES, ("x", "y", "value", "id", "time", "crs", "unit"), _stations),
    "Stations to validate with": Purpose(TABLES, ("x", "y", "value", "id", "crs"), _withheld),
    "Places to predict at": Purpose(TABLES, ("x", "y", "crs"), _targets),
    "Covariate grid": Purpose(
        "GeoTIFF, ESRI ASCII, NetCDF or a table of points", ("crs",), _covariates
    ),
    "Region to map": Purpose("Polygons, or a table of outline points", ("crs",), _region),
    "Areas to total": Purpose("Polygons, or a table of outline points", ("crs",), _areas),
    "Saved study": Purpose("A file from Export", (), _study),
}
