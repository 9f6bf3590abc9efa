"""Stations from a file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from kit.core.data.columns import is_category
from kit.core.data.stations import Stations
from kit.core.errors import listing
from kit.core.notices import Notice
from kit.io import guessing
from kit.io.csv_table import NUMBER, read_csv_table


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
    if id in list(table) and table[id].dtype == float and not guessing.has_fractions(table[id]):
        table[id] = table[id].astype("int64")
    value = value or guessing.guess_value(table, {x, y, id})
    stations = Stations(table, value, x, y, crs, id, unit=unit, length_unit=length_unit)
    used = {"value": value, "x": x, "y": y, "crs": crs, "id": id}
    guesses = [f"{k} = {v!r}" for k, v in used.items() if given[k] is ... and v is not None]
    told = [Notice("guessed", f"Guessed from the file: {', '.join(guesses)}.")] if guesses else []
    return stations.noting([*told, *_text_notices(table, id)])


def _text_notices(table: pd.DataFrame, id: str | None) -> list[Notice]:
    """One odd cell would otherwise turn a covariate into categories unseen."""
    cases = []
    for name, cells in table.items():
        filled = cells.dropna()
        if name != id and is_category(cells) and guessing.is_mostly_numbers(filled):
            cases += [
                f"{name!r} has {cell!r}" for cell in filled[~filled.str.fullmatch(NUMBER)][:1]
            ]
    message = (
        f"Some columns look like numbers but were read as categories: {listing(cases)}. To use "
        "them as quantities, write plain numbers with a decimal point."
    )
    return [Notice("numbers_as_text", message)] if cases else []
