"""The ways in which one cell can spell a number."""

import re
import unicodedata
from typing import NamedTuple

from kit.io.tables.degrees import parse_degrees

PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.I | re.A)
# These mean "missing" only among numbers: in a column of text, NA is Namibia.
BLANK_WORDS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "."}
UNMEASURED = re.compile(
    r"#[\w/]+[!?]|#nv|n\.?d\.?|bdl|<\s?(?:lod|loq|dl|mdl|ld|lq|bg|nwg)", re.IGNORECASE
)
SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "≤": "<", "≥": ">"})
BOUND = re.compile(r"([<>])=?\s*(.+)")
ACCOUNTANTS_MINUS = re.compile(r"\((\d[^()]*)\)|(\d[\d.,' ]*)-")
LONGEST = 60


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*)"
    fraction = rf"[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{whole}(?:{fraction})?|{fraction})(?:[ed][+-]?\d+)?", re.I | re.A)


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


class Stored(str):
    """A number that its file stores as one, so that no spelling is in doubt."""


class Numeral(NamedTuple):
    """A cell's value if the decimal mark is a `point` or a `comma`; `bound` is "<", ">" or ""."""

    point: float | None
    comma: float | None
    bound: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return None not in (self.point, self.comma) and self.point != self.comma

    def value(self, mark: str) -> float:
        first, second = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return float(second if first is None else first)  # type: ignore[arg-type]


def parse_numeral(cell: str) -> Numeral | None:
    """
    >>> parse_numeral("1.234,5"), parse_numeral("< 1,234")
    (Numeral(point=None, comma=1234.5, bound=''), Numeral(point=1234.0, comma=1.234, bound='<'))
    """
    if PLAIN.fullmatch(cell):
        value = float(cell)
        if "." not in cell or isinstance(cell, Stored):
            return Numeral(value, value)
        return Numeral(value, _read(cell, ",") if cell[-4:-3] == "." else None)
    # Compatibility forms would turn 10² into 102.
    if len(cell) > LONGEST or any(unicodedata.category(each) == "No" for each in cell):
        return None
    text, bound = unicodedata.normalize("NFKC", cell).translate(SIGNS), ""
    if limited := BOUND.fullmatch(text):
        bound, text = limited.groups()
    if negative := ACCOUNTANTS_MINUS.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    point, comma = _read(text, "."), _read(text, ",")
    return None if point is None and comma is None else Numeral(point, comma, bound)


def _read(text: str, mark: str) -> float | None:
    if not SPELLINGS[mark].fullmatch(text):
        return None
    bare = re.sub(r"[, ']" if mark == "." else r"[. ']", "", text)
    return float(bare.replace(",", ".").lower().replace("d", "e"))


def is_blank(cell: str) -> bool:
    return cell.lower() in BLANK_WORDS or bool(UNMEASURED.fullmatch(cell))


def is_number(cell: str) -> bool:
    """In any spelling, also that of an angle."""
    return parse_numeral(cell) is not None or parse_degrees(cell) is not None
