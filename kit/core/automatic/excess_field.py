"""The excess of one group of stations: many shapes, each bent to pass through the readings."""

import numpy as np

from kit.core.automatic.kriged_excess import KrigedExcess
from kit.core.automatic.plume import Excess, consulted, draw_plumes
from kit.core.chunks import chunks
from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.core.kriging.global_solver import GlobalSolver
from kit.core.kriging.solver import solve
from kit.core.kriging.system import Moments
from kit.core.monitoring.repeats import with_values
from kit.core.terms.equation import Equation
from kit.core.terms.observations import observe
from kit.core.variography.variogram import Variogram

SHAPES = 96
KRIGED = SHAPES // 2
MOST_STATIONS = 1000
LEAST_STATIONS = 10
# Of a plume's misfit: the part that differs even between stations side by side.
ROUGHNESS = 0.02


class ExcessField:
    """Half of the `SHAPES` are plumes, and the others krigings that assume no shape.

    Their misfit at the stations, as a share of their mean height, is itself kriged.
    """

    def __init__(
        self, stations: Stations, excess: Excess, group: Array, is_usable: Array, is_sketch: bool
    ) -> None:
        near = excess.take(consulted(excess.xy, group, is_usable))
        self._plumes = draw_plumes(excess, group, near, SHAPES - KRIGED, is_sketch)
        self._kriged = KrigedExcess(near, excess.xy[group], self._plumes.size, KRIGED)
        self._misfit = np.resize(self._plumes.misfit, (SHAPES, 1))
        # One station alone is as likely to be at fault as to see a plume.
        self._is_real = (np.arange(SHAPES)[:, None] % 2 == 0) | (len(group) > 1)
        self._floor = float(np.median(excess.sd)) / 10
        parts = chunks(len(stations), SHAPES)
        typical = np.concatenate([self._shapes(excess.xy[part]).mean(axis=0) for part in parts])
        self.is_reached = typical > excess.sd
        rows = _informative(typical / excess.sd, is_usable)
        # Where the shapes miss a reading altogether, its misfit must not be blown up elsewhere.
        heights = np.maximum(np.maximum(typical, excess.value / 2), self._floor)[rows]
        near, scale = excess.take(rows), heights * self._misfit.mean()
        self._misfits = (near.value - self._shapes(near.xy)) / scale
        self.width = self._plumes.width
        self._solver = _solver(stations.subset(rows), (near.sd / scale) ** 2, self.width)

    def _shapes(self, xy: Array) -> Array:
        return np.vstack([self._plumes.at(xy), self._kriged.at(xy)])

    def unbent(self, xy: Array) -> Moments:
        """From the plumes alone, which owe little to any one station."""
        heights = np.resize(self._plumes.at(xy), (SHAPES, len(xy))) * self._is_real
        return Moments(heights, (self._misfit * heights) ** 2)

    def at(self, xy: Array) -> Moments:
        """A row for each shape."""
        heights = self._shapes(xy)
        typical, unknown = heights.mean(axis=0), np.ones(len(xy))
        if (near := typical > self._floor).any():
            no_terms = np.empty((near.sum(), 0))
            bend = self._misfits @ self._solver.weights(xy[near], no_terms).T
            heights[:, near] += bend * typical[near] * self._misfit.mean()
            unknown[near] = self._solver.predict(xy[near], no_terms).variance
        heights = np.maximum(heights, 0) * self._is_real
        return Moments(heights, (self._misfit * heights) ** 2 * unknown)


def _informative(signal: Array, is_usable: Array) -> Array:
    """The stations where the plumes stand out from the background, or else the closest to that."""
    usable = np.flatnonzero(is_usable)
    count = max(LEAST_STATIONS, int(np.sum(signal[usable] > 1)))
    strongest = usable[np.argsort(-signal[usable], kind="stable")][:count]
    return np.sort(strongest[:: int(np.ceil(count / MOST_STATIONS))])


def _solver(stations: Stations, errors: Array, width: float) -> GlobalSolver:
    noisy = with_values(stations, "error", errors)
    variogram = Variogram("matern", 1.0, width, ROUGHNESS, smoothness=1.5)
    equation = Equation(mean=0.0, error_variance=noisy.value)
    solver = solve(observe(noisy, equation), variogram, None).solver
    assert isinstance(solver, GlobalSolver)
    return solver
