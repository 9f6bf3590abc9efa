"""A variogram's free parameters as one bounded vector, free of units."""

from dataclasses import replace

import numpy as np

from kit.core.frozen import Array
from kit.core.likelihood.extent import Extent
from kit.core.variography.search_space import Axis, SearchSpace
from kit.core.variography.spec import VariogramSpec
from kit.core.variography.variogram import Variogram

# A variance v is searched as log(v + SOFT_ZERO), which reaches zero with a slope.
SOFT_ZERO = 1e-4
MOST_VARIANCE = 1e4
NUGGET_STARTS = np.array([0.03, 0.3, 2.0])


class ParameterSpace:
    """The shapes of a `SearchSpace`, then the free sills in units of `variance`.

    A partial sill is searched as its semivariance a third of the way across the network, which
    the data fix whatever the range. Where the overall scale is profiled, the first is held at 1.
    """

    def __init__(
        self,
        spec: VariogramSpec,
        extent: Extent,
        variance: float,
        *,
        is_anisotropic: bool,
        is_profiled: bool,
    ) -> None:
        self._spec, self._variance, self._lag = spec, variance, np.array(extent.size / 3)
        self._shapes = SearchSpace(spec, np.array(extent), 4 if is_anisotropic else 0)
        structures = range(len(spec.families))
        sills = [_axis("psill", k, 0.7) for k in structures if spec.held_in(k, "psill") is None]
        if spec.nugget is None:
            sills.append(_axis("nugget", None, NUGGET_STARTS))
        self.axes = [*map(self._thinned, self._shapes.axes), *sills[int(is_profiled) :]]

    def _thinned(self, axis: Axis) -> Axis:
        # Only the spherical family has a likelihood with many peaks along the range.
        if axis.name != "range" or self._spec.family == "spherical":
            return axis
        return axis._replace(starts=np.linspace(axis.low, axis.high, 10)[1:-1])

    def starts(self, most: int) -> Array:
        """The lattice of starting points, or a seeded draw from it."""
        sizes = [len(axis.starts) for axis in self.axes]
        total = int(np.prod(sizes))
        chosen = np.sort(np.random.default_rng(0).permutation(total)[:most])
        positions = np.unravel_index(chosen, sizes)
        return np.column_stack([a.starts[k] for a, k in zip(self.axes, positions, strict=True)])

    def variogram(self, point: Array) -> Variogram:
        count = len(self._shapes.axes)
        free = {
            axis.structure: SOFT_ZERO * np.expm1(max(value - axis.low, 0)) * self._variance
            for axis, value in zip(self.axes[count:], point[count:], strict=True)
        }
        structures = []
        for index, each in enumerate(self._shapes.structures(point[:count])):
            psill = self._spec.held_in(index, "psill")
            if psill is None:
                reached = max(float(each.shape(self._lag, None)), 1e-12)
                psill = free.get(index, self._variance) / reached
            structures.append(replace(each, psill=psill))
        nugget = self._spec.nugget
        return Variogram.of(
            structures, free.get(None, self._variance) if nugget is None else nugget
        )


def _axis(name: str, structure: int | None, starts: Array | float) -> Axis:
    low, high = np.log([SOFT_ZERO, MOST_VARIANCE])
    return Axis(name, structure, low, high, np.log(np.atleast_1d(starts)))
