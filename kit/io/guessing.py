"""Which columns hold the coordinates, the ids and the value."""

import re

import pandas as pd

from kit.core.data.columns import is_category
from kit.core.errors import KitError, listing

LONGITUDE, LATITUDE = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
AXIS_WORDS = {
    "x": [{"x", "easting", "east", "xcoord"}, LONGITUDE],
    "y": [{"y", "northing", "north", "ycoord"}, LATITUDE],
}
ID_WORDS = {"id", "record", "code", "station", "site", "identifier"}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def guess_axis(table: pd.DataFrame, axis: str) -> str:
    """A column named just so wins over one that has the word in its name."""
    for is_whole_name in (True, False):
        for words in AXIS_WORDS[axis]:
            named = [name for name in table if words & set(_words(name))]
            found = [name for name in named if len(_words(name)) == 1 or not is_whole_name]
            if len(found) == 1:
                return found[0]
    raise KitError(
        f"Cannot tell which column is {axis}. Name it with the {axis} option. "
        f"Columns: {listing(table.columns, 20)}."
    )


def guess_crs(x: str, y: str) -> int | None:
    return 4326 if LONGITUDE & set(_words(x)) and LATITUDE & set(_words(y)) else None


def has_fractions(cells: pd.Series) -> bool:
    """Whether a column of floats holds more than integers, which some programs write as 12.0."""
    return cells.dtype == float and not ((cells.abs() < 2**53) & (cells == cells.round())).all()


def guess_id(table: pd.DataFrame, taken: set[str | None]) -> str | None:
    for name, cells in table.items():
        words = _words(name)
        is_named_so = bool(words) and words[-1] in ID_WORDS and name not in taken
        if is_named_so and cells.is_unique and not cells.hasnans and not has_fractions(cells):
            return name
    return None


def is_mostly_numbers(text: pd.Series) -> bool:
    return text.str.fullmatch(r"[-+−<>]? ?[.,]?\d[\d.,' ]*%?").mean() > 0.5


def guess_value(table: pd.DataFrame, taken: set[str | None]) -> str:
    """The first other column that is mostly numbers: a stray word must not make us skip it."""
    for name, cells in table.items():
        filled = cells.dropna()
        if name in taken or filled.empty or set(_words(name)[-1:]) & ID_WORDS:
            continue
        if not is_category(cells) or is_mostly_numbers(filled):
            return name
    raise KitError(
        "No column of numbers is left to map. Name it with the value option. "
        f"Columns: {listing(table.columns, 20)}."
    )
