"""Angles in degrees, minutes and seconds."""

import re
from typing import NamedTuple

PART = r"(\d{1,3}(?:[.,]\d+)?)"
ANGLE = re.compile(
    rf"([NSEW])?\s*([-+−])?{PART}"
    rf"(?:(?:\s*[°º˚d:]\s*|\s+){PART}(?:(?:\s*['′’m:]\s*|\s+){PART})?)?"
    r"\s*(?:[°º˚'′’\"″”]|''|′′)?\s*([NSEW])?",
    re.IGNORECASE,
)
DEGREE_SIGNS = "°º˚"
EAST, NORTH = "degrees east", "degrees north"
LONGEST = 40


class Angle(NamedTuple):
    degrees: float
    hemisphere: str


def parse_degrees(cell: str) -> Angle | None:
    """
    >>> parse_degrees("0°30′36″W")
    Angle(degrees=-0.51, hemisphere='W')
    """
    match = ANGLE.fullmatch(cell) if len(cell) <= LONGEST else None
    if match is None:
        return None
    before, sign, *spelled, after = match.groups()
    hemisphere = (before or after or "").upper()
    parts = [float(part.replace(",", ".")) for part in spelled if part]
    is_contradictory = (before and after) or (sign and hemisphere)
    # In 12d30m15s the last letter may stand for seconds or for south.
    is_unclear = after == "s" and "m" in cell.lower()
    is_misshapen = any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:])
    if is_contradictory or is_unclear or is_misshapen or parts[0] > 360:
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return Angle(-size if sign in ("-", "−") or hemisphere in ("S", "W") else size, hemisphere)


def unit_of(cell: str) -> str:
    """The unit of an angle once it is read, which tells its axis if the cell does."""
    angle = parse_degrees(cell)
    if angle is None or not angle.hemisphere:
        return "degrees"
    return NORTH if angle.hemisphere in "NS" else EAST
