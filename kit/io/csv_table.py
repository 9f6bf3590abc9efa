"""Delimited text as a table. What could be misread is refused."""

import codecs
import csv
import io
from collections import Counter
from pathlib import Path

import pandas as pd

from kit.core.errors import KitError

DELIMITERS = ",;\t|"
# These mean "missing" only among numbers: in a column of text, NA is Namibia.
MISSING_NUMBERS = {"na", "n/a", "#n/a", "nan", "null", "none"}
NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[iI]nf(?:inity)?)"
CODE_WITH_LEADING_ZERO = r"0\d+"
SUMMARY_WORDS = r"(?:grand )?(?:totale?s?|sum|summe|somme|gesamt|mean|average):?"


def read_csv_table(path: Path) -> pd.DataFrame:
    text = _decode(path)
    header, *rows = _split(text, path.name)
    table = pd.DataFrame(rows, columns=_names(header, path.name), dtype=object)
    _refuse_summary_row(table, path.name)
    # A separator at the end of each line makes a column with neither a name nor cells.
    used = [name for name, given in zip(table, header, strict=True) if given or table[name].any()]
    return pd.DataFrame({name: _typed(table[name]) for name in used})


def _decode(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise KitError(f"Cannot read {path}: {error.strerror}.") from error
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not is_utf16 and b"\0" in raw:
        raise KitError(f"{path.name} is not a text file. Save it as CSV, in UTF-8.")
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise KitError(f"Line {line} of {path.name} is not UTF-8. Save it as CSV UTF-8.") from error


def _split(text: str, name: str) -> list[list[str]]:
    first_line = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(DELIMITERS, key=first_line.count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[list[str]] = []
    try:
        for cells in filter(lambda cells: any(cell.strip() for cell in cells), reader):
            if rows and len(cells) != len(rows[0]):
                raise KitError(
                    f"Line {reader.line_num} of {name} has {len(cells)} cells, but the header has "
                    f"{len(rows[0])}. The first line must name the columns, and each row fill them."
                )
            rows.append([cell.strip() for cell in cells])
    except csv.Error as error:
        raise KitError(f"Line {reader.line_num} of {name} is not valid CSV: {error}.") from error
    if len(rows) < 2 or len(rows[0]) < 3:
        raise KitError(
            f"{name} needs a header and rows with at least x, y and a value, separated by commas, "
            "semicolons or tabs."
        )
    return rows


def _names(header: list[str], name: str) -> list[str]:
    if pd.Series(header).str.fullmatch(NUMBER).all():
        raise KitError(f"The first line of {name} holds numbers. Add a line of column names.")
    names = [cell or f"column {position + 1}" for position, cell in enumerate(header)]
    repeated, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise KitError(f"{count} columns of {name} are named {repeated!r}. Rename them.")
    return names


def _refuse_summary_row(table: pd.DataFrame, name: str) -> None:
    """A spreadsheet's last row of totals would pass for a station."""
    last = table.iloc[-1]
    for column, cell in last[last.str.fullmatch(SUMMARY_WORDS, case=False)].items():
        if (table[column] == cell).sum() == 1:
            raise KitError(
                f"The last row of {name} is labelled {cell!r}, so it seems to sum up the others. "
                "Delete it, or rename it if it is a station."
            )


def _typed(cells: pd.Series) -> pd.Series:
    """Numbers where every filled cell is one, and text otherwise."""
    is_missing = (cells == "") | cells.str.lower().isin(MISSING_NUMBERS)
    filled = cells[~is_missing]
    if not filled.str.fullmatch(NUMBER).all():
        return cells.mask(cells == "").infer_objects()
    if filled.str.fullmatch(CODE_WITH_LEADING_ZERO).any():
        return cells.mask(is_missing).infer_objects()
    if filled.str.fullmatch(r"[+-]?\d{1,18}").all() and not is_missing.any():
        return cells.astype("int64")
    return cells.mask(is_missing).astype(float)
