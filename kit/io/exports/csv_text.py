"""CSV that a spreadsheet opens without running anything."""

import re

import pandas as pd
from pandas.api import types

from kit.core.data.stations import Stations
from kit.io.exports.located import Tabular, located
from kit.io.tables.numerals import PLAIN

# A spreadsheet that splits at semicolons or tabs starts a cell there too.
FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")


def to_csv(thing: Tabular, stations: Stations | None = None) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles accents. The index is left out."""
    table = located(thing, stations).table
    columns = [
        cells if types.is_numeric_dtype(cells) else cells.astype(object).map(_inert, "ignore")
        for _, cells in table.reset_index(drop=True).items()
    ]
    safe = pd.DataFrame(dict(enumerate(columns))).set_axis(list(map(_inert, table.columns)), axis=1)
    return safe.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", errors="replace")


def _inert(cell: object) -> str:
    """
    >>> _inert("=1+1"), _inert("-3.5")
    ("'=1+1", '-3.5')
    """
    text = str(cell)
    return text if PLAIN.fullmatch(text) else FORMULA_START.sub("'", text)
