"""A total and its uncertainty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from kit.core.display import cards
from kit.core.estimation.inventory import units
from kit.core.estimation.predictive import TAIL
from kit.core.notices import Notice

SCORES = special.ndtri(np.array([TAIL, 1 - TAIL]))


class Estimate(NamedTuple):
    total: float
    sd: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    notices: tuple[Notice, ...] = ()


def normal(total: float, variance: float) -> Estimate:
    sd = np.sqrt(variance)
    return Estimate(total, sd, *(total + SCORES * sd))


def gamma(total: float, variance: float) -> Estimate:
    """With the interval of the gamma distribution that has these moments."""
    if variance <= 1e-12 * total**2:
        return normal(total, variance)
    limits = special.gammaincinv(total**2 / variance, np.array([TAIL, 1 - TAIL]))
    return Estimate(total, np.sqrt(variance), *(limits * variance / total))


def lognormal(total: float, variance: float, offset: float) -> Estimate:
    """Likewise, where `total` is `offset` too high."""
    spread = np.log1p(variance / total**2)
    limits = total * np.exp(SCORES * np.sqrt(spread) - spread / 2)
    return Estimate(total - offset, np.sqrt(variance), *(limits - offset))


@dataclass(frozen=True, repr=False)
class Inventory:
    """The integral of the true state over a region, with its sd and 95% interval.

    `area` is in the square of the stations' length unit, which is m² for longitude and latitude.
    `total`, `sd`, `lower` and `upper` are in the values' unit times that, so `total` is `mean`
    times `area`. `readable` and `readable_area` give a factor to a handier unit, and its name.
    """

    method: str
    area: float
    value_unit: str
    length_unit: str
    total: float
    sd: float
    lower: float
    upper: float
    notices: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        (factor, unit), (area_factor, area_unit) = self.readable, self.readable_area
        limits = f" (95%: {self.lower * factor:.4g} to {self.upper * factor:.4g})"
        total = f"{self.total * factor:.4g} {unit}{limits if np.isfinite(self.sd) else ''}"
        return f"<Inventory: {total} on {self.area * area_factor:.4g} {area_unit or 'units²'}>"

    def _repr_html_(self) -> str:
        totals, area = (
            (self.total, self.sd, self.lower, self.upper),
            (self.area, self.readable_area),
        )
        mean = self.mean, self.value_unit
        return cards.inventory_card(self.method, totals, self.readable, *area, *mean, self.notices)

    @property
    def mean(self) -> float:
        return self.total / self.area

    @property
    def unit(self) -> str:
        return units.total_unit(self.value_unit, self.length_unit)

    @property
    def area_unit(self) -> str:
        return units.area_unit(self.length_unit)

    @property
    def readable(self) -> units.Readable:
        return units.readable_total(self.total, self.area, self.value_unit, self.length_unit)

    @property
    def readable_area(self) -> units.Readable:
        return units.readable_area(self.area, self.length_unit)
