"""Stations from a file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from kit.core.data.stations import Stations
from kit.core.notices import Notice
from kit.io import guessing
from kit.io.csv_table import read_csv_table


def read_stations(
    path: str | PathLike[str],
    value: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = ...,
    id: Any = ...,
    *,
    unit: str | Mapping[str, str] = "",
    length_unit: str = "",
) -> Stations:
    """Read a CSV file with a header line. The arguments are those of `Stations`.

    Those left out are guessed from the column names, and a notice says how. `crs=None` insists
    on planar coordinates, and `id=None` on row numbers.
    """
    table = read_csv_table(Path(path))
    given = {"value": value or ..., "x": x or ..., "y": y or ..., "crs": crs, "id": id}
    x, y = x or guessing.guess_axis(table, "x"), y or guessing.guess_axis(table, "y")
    crs = guessing.guess_crs(x, y) if crs is ... else crs
    id = guessing.guess_id(table, {x, y, value}) if id is ... else id
    value = value or guessing.guess_value(table, {x, y, id})
    stations = Stations(table, value, x, y, crs, id, unit=unit, length_unit=length_unit)
    used = {"value": value, "x": x, "y": y, "crs": crs, "id": id}
    guesses = [f"{k} = {v!r}" for k, v in used.items() if given[k] is ... and v is not None]
    if not guesses:
        return stations
    return stations.noting([Notice("guessed", f"Guessed from the file: {', '.join(guesses)}.")])
