"""The fits that `automap` returns."""

import numpy as np
import pandas as pd

from kit.core.automatic import routine
from kit.core.automatic.detection import Anomaly
from kit.core.automatic.event import Event
from kit.core.automatic.excess_field import SHAPES
from kit.core.automatic.superposition import EventDraws, added, honouring
from kit.core.chunks import chunks
from kit.core.data.sites import Sites
from kit.core.estimation.explanation.explain import with_excess
from kit.core.estimation.explanation.result import Explanation
from kit.core.estimation.fit import Fit
from kit.core.frozen import Array
from kit.core.kriging.system import Moments
from kit.core.monitoring.repeats import with_values
from kit.core.terms.observations import observe

# Held-out stations are predicted by plumes drawn anew, but only this many times.
MOST_REDRAWS = 8


class AutoFit(Fit):
    """A fit that chose its own model. `decisions` say how; `anomaly` is None on a routine day."""

    def __init__(self, fit: Fit, decisions: tuple[str, ...], anomaly: Anomaly | None) -> None:
        vars(self).update(vars(fit))
        self.decisions, self.anomaly = decisions, anomaly
        self.notices = (*([anomaly.notice] if anomaly else []), *fit.notices)

    @property
    def is_ordinary(self) -> bool:
        """Whether `model.fit(stations)` gives the same map."""
        return True


class EventFit(AutoFit):
    """Background plus excess. `model`, `variogram` and `coefficients` are the background's."""

    def __init__(
        self, background: Fit, event: Event, decisions: tuple[str, ...], anomaly: Anomaly
    ) -> None:
        super().__init__(background, decisions, anomaly)
        self.stations, self._event = event.stations, event
        self.observations = observe(self.stations, self.model.equation)
        self.notices = tuple(dict.fromkeys((anomaly.notice, *self.stations.notices, *self.notices)))
        self.background = _filled_in(background, event)
        self._solver, self.neighbours = self.background._solver, self.background.neighbours
        self._log_likelihood = None

    def __repr__(self) -> str:
        return f"<Fit to {len(self.stations)} stations: an excess over {self.variogram!r}>"

    @property
    def is_ordinary(self) -> bool:
        return False

    def explain(self, place: tuple[float, float] | pd.DataFrame) -> Explanation:
        """The background's weights and parts, and the "excess" over it."""
        return with_excess(self, self.background, place)

    @property
    def _draws(self) -> EventDraws:
        return EventDraws(self, self.background, self._event)

    @property
    def _weights(self) -> Array:
        return np.full(SHAPES, 1 / SHAPES)

    def _krige_piece(self, with_bias: bool, sites: Sites) -> Array:
        found = np.full((2, SHAPES, len(sites)), np.nan)
        placed = np.flatnonzero(np.isfinite(sites.xy).all(axis=1))
        for part in chunks(len(placed), 4 * SHAPES):
            some = sites.take(placed[part])
            background = self.background._krige(some, with_bias=False)
            total = added(self.transform, background, self._event.at(some.xy))
            found[:, :, placed[part]] = honouring(self, total, some.xy).moments
        return found

    def _hold_out(self, folds: list[Array] | None) -> pd.DataFrame:
        stations, solver = self.stations, self._solver
        held = solver.leave_one_out() if folds is None else solver.hold_out(folds)
        excess = np.array(self._event.unbent(stations.xy))
        for fold in self._telling(folds or list(np.arange(len(stations))[:, None])):
            excess[:, :, fold] = self._event.without(fold).at(stations.xy[fold])
        total = added(self.transform, held, Moments(*excess))
        return self._compare(stations.sites, total.moments, stations.values)

    def _telling(self, folds: list[Array]) -> list[Array]:
        """The folds that tell most about the plumes: those with the highest excess."""
        event = self._event
        excess = np.where(event.is_raised, self.stations.values - event.expectation.value, 0)
        highest = np.array([excess[fold].max() for fold in folds])
        return [folds[k] for k in np.argsort(-highest)[:MOST_REDRAWS] if highest[k] > 0]


def _filled_in(background: Fit, event: Event) -> Fit:
    """The background at all stations: under the excess, what they were expected to read."""
    stations, (expected, sd, _) = event.stations, event.expectation
    is_hidden, forward = event.is_touched, background.transform.forward
    values = np.where(is_hidden, np.maximum(expected, stations.values.min()), stations.values)
    errors = is_hidden * (forward(values + sd) - forward(values)) ** 2
    with_errors = with_values(stations, "error", errors)
    filled = with_values(with_errors, "background", values)
    return routine.extended(background, filled, error_variance=with_errors.value)
