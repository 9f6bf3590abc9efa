"""The likelihood over range and relative nugget, with the sill at its best."""

from typing import Any

import numpy as np

from kit.core.data.stations import Stations
from kit.core.errors import KitError, require_number
from kit.core.frozen import Array, read_only
from kit.core.likelihood.extent import Extent
from kit.core.likelihood.regression import Regression
from kit.core.likelihood.shapes import reshaped
from kit.core.likelihood.spectrum import Ray, Spectra
from kit.core.terms.observations import Observations
from kit.core.threads import in_threads
from kit.core.variography.spec import VariogramSpec
from kit.core.variography.variogram import Variogram

RANGES = 25
RELATIVE_NUGGETS = np.geomspace(1e-3, 10, 21)


class Profile:
    """`log_likelihood` has a row for each of `relative_nuggets` and a column for each of `ranges`.

    The relative nugget is nugget over partial sill. Singular covariances give NaN.
    """

    def __init__(
        self,
        observations: Observations,
        shape: Variogram,
        is_restricted: bool,
        ranges: Any = None,
        relative_nuggets: Any = None,
    ) -> None:
        stations = observations.stations
        if not observations.ols_residuals.any():
            raise KitError("The values lie exactly on the trend, so there is nothing to profile.")
        self._shape = shape
        self._regression = Regression(observations, is_restricted, shape.is_bounded)
        self._spectra = Spectra(stations.xy, observations.error_variance, self._regression)
        ranges = _ranges_around(shape, Extent.of(stations)) if ranges is None else ranges
        nuggets = RELATIVE_NUGGETS if relative_nuggets is None else relative_nuggets
        self.ranges = read_only(ascending("ranges", ranges, above=0))
        self.relative_nuggets = read_only(ascending("relative_nuggets", nuggets, least=0))
        self.log_likelihood = read_only(np.transpose(in_threads(self._column, self.ranges)))
        self.notices = self._spectra.notices

    def __repr__(self) -> str:
        return (
            f"<Profile: {len(self.relative_nuggets)} relative nuggets × {len(self.ranges)} ranges>"
        )

    def variogram_at(self, range: float, relative_nugget: float) -> Variogram:
        """The most likely variogram with this range and relative nugget, on the lattice or off."""
        unit = reshaped(self._shape, require_number("The range", range, above=0))
        nugget = require_number("The relative nugget", relative_nugget, least=0)
        [ray] = self._spectra.rays(unit, np.array([nugget]))
        if ray is None:
            raise KitError("The covariance is singular there. Choose a larger relative nugget.")
        psill = self._best_sill(ray)
        return reshaped(unit, range, psill, nugget * psill)

    def _column(self, range: float) -> list[float]:
        rays = self._spectra.rays(reshaped(self._shape, range), self.relative_nuggets)
        return [float(self._height(ray, self._best_sill(ray))) if ray else np.nan for ray in rays]

    def _height(self, ray: Ray, psills: Array | float) -> Array:
        return self._regression.log_likelihood(ray.whiten(psills))

    def _best_sill(self, ray: Ray) -> float:
        if self._spectra.is_scale_free:
            return float(self._regression.best_factor(ray.whiten(1.0)))
        logs, heights = self._spectra.sills_that_matter(lambda psills: self._height(ray, psills))
        best = int(np.argmax(heights))
        closer = np.linspace(logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)], 33)
        return float(np.exp(closer[np.argmax(self._height(ray, np.exp(closer)))]))


def shape_to_profile(
    fitted: Variogram, spec: VariogramSpec | None, stations: Stations
) -> Variogram:
    """The fitted variogram or, where that came out as a pure nugget, the family asked for."""
    if len(fitted.structures) == 1:
        return fitted
    if spec is not None and len(spec.families) == 1:
        return Variogram(
            spec.family, **(spec.held | {"psill": 1, "range": Extent.of(stations).spacing})
        )
    raise KitError(
        f"A profile needs a variogram with one structure, and this one is {fitted.family!r}. "
        "Choose a single family, such as 'exponential'."
    )


def _ranges_around(shape: Variogram, extent: Extent) -> Array:
    low, high = extent.ranges(shape, 2)
    return np.geomspace(min(low, shape.range), max(high, shape.range), RANGES)


def ascending(what: str, values: Any, **limits: float) -> tuple[float, ...]:
    """One axis of a lattice, checked."""
    numbers = listed(what, values, **limits)
    if np.any(np.diff(numbers) <= 0):
        raise KitError(f"{what} must be in ascending order, without repeats.")
    return numbers


def listed(what: str, values: Any, **limits: float) -> tuple[float, ...]:
    items = np.atleast_1d(np.asarray(values, dtype=object))
    if not len(items):
        raise KitError(f"{what} needs at least one value.")
    return tuple(require_number(f"Each of {what}", each, **limits) for each in items)
