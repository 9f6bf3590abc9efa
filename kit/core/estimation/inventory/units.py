"""The unit of a total: that of the values, times an area."""

import re
from typing import NamedTuple

import numpy as np

SQUARE_METRES = {"mm": 1e-6, "cm": 1e-4, "m": 1.0, "km": 1e6, "ft": 0.3048**2, "mi": 1609.344**2}
PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
LADDERS = (
    {f"{prefix}Bq": size for prefix, size in PREFIXES.items()} | {"TBq": 1e12},
    {f"{prefix}Ci": size for prefix, size in PREFIXES.items() if size <= 1e6},
    {f"{prefix}g": size for prefix, size in PREFIXES.items() if size <= 1e3} | {"t": 1e6},
)
PER_AREA = re.compile(
    r"(?P<amount>.+?)\s*(?:(?:/|\sper\s)\s*(?:(?P<over>[a-z]+)(?:²|\^?2)|(?P<hectare>ha))"
    r"|[\s·*._](?P<times>[a-z]+)(?:⁻²|\^?[-−]2))"
)


class Readable(NamedTuple):
    """A number times `factor` is in `unit`."""

    factor: float
    unit: str


def area_unit(length_unit: str) -> str:
    return length_unit and f"{length_unit}²"


def total_unit(value_unit: str, length_unit: str) -> str:
    """
    >>> total_unit("kBq/m²", "m"), total_unit("kBq/m²", "km"), total_unit("nSv/h", "m")
    ('kBq', 'kBq/m²·km²', 'nSv/h·m²')
    """
    density = _density(value_unit)
    if density and density[1] == SQUARE_METRES.get(length_unit):
        return density[0]
    return f"{value_unit or 'value'}·{area_unit(length_unit) or 'area'}"


def readable_area(area: float, length_unit: str) -> Readable:
    is_large = length_unit == "m" and area >= 1e5
    return Readable(1e-6, "km²") if is_large else Readable(1.0, area_unit(length_unit))


def readable_total(total: float, area: float, value_unit: str, length_unit: str) -> Readable:
    """
    >>> readable_total(5e4, 100, "kBq/m²", "km")
    Readable(factor=0.001, unit='TBq')
    """
    density = _density(value_unit)
    if not density or length_unit not in SQUARE_METRES:
        factor, unit = readable_area(area, length_unit)
        return Readable(factor, total_unit(value_unit, unit.removesuffix("²")))
    amount, factor = density[0], SQUARE_METRES[length_unit] / density[1]
    amount = re.sub(r"^[uμ](?=Bq$|Ci$|g$)", "µ", amount)
    ladder = next((each for each in LADDERS if amount in each), {amount: 1.0})
    size = abs(total) * factor * ladder[amount]
    fitting = [name for name, step in ladder.items() if np.isfinite(size) and step <= size]
    unit = fitting[-1] if fitting else amount
    return Readable(factor * ladder[amount] / ladder[unit], unit)


def _density(unit: str) -> tuple[str, float] | None:
    """The amount, and the square metres that it is per."""
    if not (found := PER_AREA.fullmatch(unit.strip())):
        return None
    metres = 1e4 if found["hectare"] else SQUARE_METRES.get(found["over"] or found["times"])
    return (found["amount"], metres) if metres else None
