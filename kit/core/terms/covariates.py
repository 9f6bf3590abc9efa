"""Terms that are computed from a column or from the coordinates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kit.core.data.sites import Sites
from kit.core.errors import KitError, require_choice, require_count
from kit.core.frozen import Array


def cosmic_dose(elevation: Array) -> Array:
    """nSv/h at an elevation in metres (Wissmann et al. 2007, as used by Baume et al. 2011)."""
    return 6.22 * np.exp(-0.001051 * elevation) + 26.91 * np.exp(0.0004103 * elevation)


FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "log": np.log,
    "sqrt": np.sqrt,
    "square": np.square,
    "cosmic": cosmic_dose,
}


@dataclass(frozen=True)
class Derived:
    """A `function` of a numeric `column`: "log", "sqrt", "square" or "cosmic"."""

    function: str
    column: str

    def __post_init__(self) -> None:
        require_choice("function", self.function, FUNCTIONS)

    def __str__(self) -> str:
        return f"{self.function}({self.column})"


@dataclass(frozen=True)
class Polynomial:
    """A trend in the coordinates, up to `degree` 3."""

    degree: int = 1

    def __post_init__(self) -> None:
        if require_count("The degree", self.degree) > 3:
            raise KitError(f"A polynomial trend has degree 1, 2 or 3, not {self.degree}.")

    def __str__(self) -> str:
        return f"polynomial({self.degree})"


Covariate = str | Derived
Term = str | Derived | Polynomial


def column_of(covariate: Covariate) -> str:
    return covariate.column if isinstance(covariate, Derived) else covariate


def evaluate(covariate: Covariate, sites: Sites) -> Array:
    """A numeric covariate's values; NaN where it is missing or undefined."""
    values = sites.numbers(column_of(covariate))
    if not isinstance(covariate, Derived):
        return values
    with np.errstate(all="ignore"):
        derived = FUNCTIONS[covariate.function](values)
    return np.where(np.isfinite(derived), derived, np.nan)
