"""The variogram parameters that enter non-linearly, as one bounded vector."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from kit.core.frozen import Array
from kit.core.variography.families import practical_factor
from kit.core.variography.spec import VariogramSpec
from kit.core.variography.variogram import Structure

# Bounds of a fitted practical range, over the shortest and the longest lag.
SHORTEST_RANGE = 0.5
LONGEST_RANGE = 10.0


class Axis(NamedTuple):
    name: str
    structure: int | None  # None where all structures share it
    low: float
    high: float
    starts: Array


class SearchSpace:
    """Logs of practical range, smoothness and ratio, and the angle in radians."""

    def __init__(self, spec: VariogramSpec, lags: Array, directions: int) -> None:
        self._spec, self._longest = spec, float(lags.max())
        self.axes: list[Axis] = []
        low, high = np.log(lags.min() * SHORTEST_RANGE / self._longest), np.log(LONGEST_RANGE)
        fits_anisotropy = directions >= 3 and bool(spec.families)
        points = (48, 12, 6)[len(spec.families) - 1] // (2 if fits_anisotropy else 1)
        for index, family in enumerate(spec.families):
            # A linear structure has only a slope: its range is free only to set that.
            if family != "linear" or spec.held_in(index, "psill") is not None:
                self._offer("range", index, low, high, np.linspace(low, high, points))
            if family == "matern":
                self._offer("smoothness", index, np.log(0.1), np.log(2.5), np.log([0.5, 1.5]))
        if fits_anisotropy and spec.ratio != 1:
            self._offer("angle", None, -np.pi, 2 * np.pi, np.radians([0, 45, 90, 135]))
            self._offer("ratio", None, np.log(0.05), 0, np.log([0.5]))

    def _offer(self, name: str, index: int | None, low: float, high: float, starts: Array) -> None:
        if self._spec.held_in(index or 0, name) is None:
            self.axes.append(Axis(name, index, low, high, starts))

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.array([a.low for a in self.axes]), np.array([a.high for a in self.axes])

    def starts(self) -> Array:
        return np.array(list(itertools.product(*(axis.starts for axis in self.axes))))

    def structures(self, point: Array) -> list[Structure]:
        """The structures at a point of the space, each with a partial sill of 1."""
        free = {(a.name, a.structure): value for a, value in zip(self.axes, point, strict=True)}
        angle = float(np.degrees(free.get(("angle", None), 0.0)) % 180)
        angle = angle if self._spec.angle is None else self._spec.angle
        ratio = self._spec.ratio or np.exp(free.get(("ratio", None), 0.0))
        structures = []
        for index, family in enumerate(self._spec.families):
            smoothness = self._spec.held_in(index, "smoothness")
            smoothness = smoothness or math.exp(free.get(("smoothness", index), math.log(0.5)))
            practical = self._longest * np.exp(free.get(("range", index), 0.0))
            reach = self._spec.held_in(index, "range")
            reach = reach or practical / practical_factor(family, smoothness)
            structures.append(Structure(family, 1.0, reach, smoothness, angle, ratio))
        return structures
