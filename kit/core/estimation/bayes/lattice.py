"""The variograms that a posterior weighs, from a prior and the parameters that are held."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kit.core.errors import KitError
from kit.core.estimation.bayes.prior import InverseChiSquared, Prior
from kit.core.frozen import Array, read_only
from kit.core.likelihood.extent import Extent
from kit.core.variography.variogram import Variogram

# The numbers of ranges and relative nuggets, and fewer where each pair needs a decomposition.
FINE, COARSE = (25, 21), (16, 11)


class Held(NamedTuple):
    range: float | None = None
    psill: float | None = None
    nugget: float | None = None


class Axis(NamedTuple):
    values: Array
    prior: Array  # probabilities

    @property
    def widths(self) -> Array:
        return _widths(self.values)


@dataclass(frozen=True, eq=False)
class Lattice:
    """`shape` gives the family, and all that range, partial sill and nugget leave open."""

    shape: Variogram
    ranges: Axis
    nuggets: Axis
    sill_prior: InverseChiSquared | None
    held: Held

    @property
    def has_free_sill(self) -> bool:
        return self.held.psill is None and not self.held.nugget

    def held_sill(self, relative_nugget: float) -> float:
        """A held nugget fixes the partial sill too, at each relative nugget."""
        return self.held.psill or (self.held.nugget or 0.0) / relative_nugget


def lattice_for(
    shape: Variogram,
    held: Held,
    prior: Prior,
    extent: Extent,
    counts: tuple[int, int],
    most_nugget: float,
) -> Lattice:
    if held.range is not None or (not shape.is_bounded and held.psill is None):
        ranges = np.array(prior.ranges or [shape.range])  # a linear range only restates the sill
    else:
        ranges = np.array(prior.ranges or extent.ranges(shape, counts[0]))
    # Cubes crowd towards zero, where long ranges and smooth families need the detail.
    nuggets = np.array(prior.relative_nuggets or most_nugget * np.linspace(0, 1, counts[1]) ** 3)
    if held.nugget == 0 or (held.nugget and held.psill):
        nuggets = np.array([held.nugget / (held.psill or 1.0)])
    weights = np.array(prior.nugget_weights or _widths(nuggets))
    if held.nugget:
        weights[nuggets == 0] = 0
        if not weights.any():
            raise KitError("The nugget is held above zero, so give relative nuggets above zero.")
    range_axis = _axis(ranges, prior.range_weights or _widths(ranges) / ranges)
    return Lattice(shape, range_axis, _axis(nuggets, weights), prior.psill, held)


def _widths(values: Array) -> Array:
    """The stretch of an axis that each value stands for."""
    return np.gradient(values) if len(values) > 1 else np.ones(1)


def _axis(values: Array, weights: Sequence[float] | Array) -> Axis:
    return Axis(read_only(values), read_only(np.divide(weights, np.sum(weights))))


def refuse_conflicts(prior: Prior, held: Held) -> None:
    conflicts = {
        "ranges": held.range is not None,
        "relative_nuggets": held.nugget == 0 or None not in (held.nugget, held.psill),
        "psill": held.psill is not None,
    }
    for name, is_held in conflicts.items():
        if is_held and getattr(prior, name) is not None:
            raise KitError(
                f"The prior gives {name}, but the variogram holds that parameter fixed. "
                "Remove one of the two."
            )
