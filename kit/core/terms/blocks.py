"""How one term becomes columns of the design matrix, at stations and at targets alike."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Literal

import numpy as np

from kit.core.data.columns import is_category, is_whole, label, level_codes, levels_of
from kit.core.data.sites import Sites
from kit.core.errors import KitError, unknown
from kit.core.frozen import Array
from kit.core.terms.covariates import Covariate, Polynomial, Spatial, Term, evaluate

Role = Literal["trend", "bias"]
MOST_LEVELS = 1000
POWERS = {1: "", 2: "²", 3: "³"}


class Block(ABC):
    """A term with one reported coefficient for each of its `levels`.

    `contrast` gives those from the free parameters, of which a category has one fewer.
    """

    def __init__(self, name: str, role: Role, levels: tuple[Hashable, ...], count: int) -> None:
        self.name, self.role, self.levels = name, role, levels
        self.contrast: Array = np.eye(len(levels))
        self.counts: Array = np.full(len(levels), count)

    @abstractmethod
    def columns(self, sites: Sites) -> Array:
        """A column for each free parameter; NaN where the term is unknown."""

    def describe(self, parameter: int) -> str:
        return repr(self.name)


class Intercept(Block):
    def __init__(self, count: int) -> None:
        super().__init__("intercept", "trend", ("",), count)

    def columns(self, sites: Sites) -> Array:
        return np.ones((len(sites), 1))

    def describe(self, parameter: int) -> str:
        return "the intercept"


class Slope(Block):
    def __init__(self, covariate: Covariate, role: Role, sites: Sites) -> None:
        super().__init__(str(covariate), role, ("",), len(sites))
        self._covariate = covariate

    def columns(self, sites: Sites) -> Array:
        return evaluate(self._covariate, sites)[:, None]


class Monomials(Block):
    """Powers of coordinates that run from -1 to 1 along the network's longer side."""

    def __init__(self, polynomial: Polynomial, sites: Sites) -> None:
        degrees = range(1, polynomial.degree + 1)
        self._powers = [(total - up, up) for total in degrees for up in range(total + 1)]
        names = tuple(
            "·".join(axis + POWERS[p] for axis, p in zip("xy", powers, strict=True) if p)
            for powers in self._powers
        )
        super().__init__(str(polynomial), "trend", names, len(sites))
        self._centre = (sites.xy.min(axis=0) + sites.xy.max(axis=0)) / 2
        self._radius = np.ptp(sites.xy, axis=0).max() / 2

    def columns(self, sites: Sites) -> Array:
        x, y = ((sites.xy - self._centre) / self._radius).T
        return np.column_stack([x**across * y**up for across, up in self._powers])

    def describe(self, parameter: int) -> str:
        return f"{self.levels[parameter]!r} of {self.name}"


class Category(Block):
    """An effect for each level. They sum to zero, or that of the `reference` level is zero."""

    def __init__(self, name: str, role: Role, sites: Sites, reference: Hashable | None) -> None:
        levels = levels_of(sites.column(name))
        _require_levels(name, levels, len(sites))
        super().__init__(name, role, tuple(levels), len(sites))
        self.counts = np.bincount(self.codes(sites), minlength=len(levels))
        implied = len(levels) - 1 if reference is None else self.position(reference)
        self.contrast = np.delete(np.eye(len(levels)), implied, axis=1)
        if reference is None:
            self.contrast[implied] = -1

    def position(self, level: Hashable) -> int:
        labels = [label(known) for known in self.levels]
        if label(level) not in labels:
            raise unknown(f"station in use whose {self.name!r} is", level, self.levels)
        return labels.index(label(level))

    def codes(self, sites: Sites) -> Array:
        return level_codes(sites.column(self.name), self.levels)

    def columns(self, sites: Sites) -> Array:
        unseen = np.full(self.contrast.shape[1], np.nan)
        return np.vstack([self.contrast, unseen])[self.codes(sites)]


def _require_levels(name: str, levels: list[Hashable], stations: int) -> None:
    if len(levels) == 1:
        raise KitError(
            f"{name!r} is constant: every station has {levels[0]!r}, so its effect cannot be "
            "estimated. Remove the term."
        )
    if len(levels) > MOST_LEVELS or len(levels) == stations:
        raise KitError(
            f"{name!r} has {len(levels):,} categories for {stations:,} stations, too many to "
            "estimate. Group them, or make it a column of floats if it is a quantity."
        )


def is_categorical(term: Term, role: Role, sites: Sites) -> bool:
    if not isinstance(term, str):
        return False
    series = sites.column(term)
    return is_category(series) or (role == "bias" and is_whole(series))


def is_known(term: Term, role: Role, sites: Sites) -> Array:
    """Which sites have a value for the term."""
    if isinstance(term, Spatial):
        return np.ones(len(sites), dtype=bool)
    if isinstance(term, str) and is_categorical(term, role, sites):
        return sites.column(term).notna().to_numpy()
    return np.isfinite(evaluate(term, sites))
