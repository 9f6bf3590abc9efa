"""What each station would read on a routine day, and how far above that it is."""

from typing import NamedTuple

import numpy as np
from scipy import special

from kit.core.automatic import routine
from kit.core.automatic.yardstick import Yardstick, robust_sd
from kit.core.data.stations import Stations
from kit.core.estimation.inverse_distance import InverseDistance
from kit.core.frozen import Array
from kit.core.monitoring.repeats import with_values

# The chance that a network which follows the yardstick exactly has a reading over the limit.
FALSE_ALARMS = 0.005
# Readings more than this many sd up are kept out of what the others are measured against.
SUSPECT = 2.5
MOST_SUSPECTS = 0.4
LEAST_TRUSTED = 5
# A few days show too little of the weather. After one, a station is taken to vary by at least
# this share of the spread between stations; the share falls with the root of their number.
UNSEEN_WEATHER = 0.35


class Expectation(NamedTuple):
    """`value` and `sd` are in the data's units. `surprise` is the reading's excess, in sd."""

    value: Array
    sd: Array
    surprise: Array


class Usual(NamedTuple):
    """On the yardstick's scale: each station's `level`, and its `sd` from day to day."""

    level: Array
    sd: Array
    of_network: float  # the sd of the network's median, from day to day


class Baseline:
    """`height` is each reading's excess over the whole network, in sd."""

    def __init__(self, stations: Stations, earlier: Array | None) -> None:
        self.stations, count = stations, len(stations)
        self.limit = float(-special.stdtrit(count / 2, FALSE_ALARMS / count))
        known = stations.values if earlier is None else earlier[np.isfinite(earlier)]
        self._yardstick = Yardstick.of(
            known if np.ptp(known) else np.append(known, stations.values), earlier is not None
        )
        scores = self._yardstick.score(stations.values)
        if earlier is None:
            self._usual = Usual(np.zeros(count), np.zeros(count), np.inf)
        else:
            self._usual = _usual(stations, self._yardstick.score(earlier))
        self._departures = scores - self._usual.level
        self._shift = float(np.median(self._departures))
        least = 1.0 if earlier is None else self._usual.sd
        self._spread = np.maximum(robust_sd(self._departures), least)
        self.height = (self._departures - self._shift * (earlier is not None)) / self._spread

    @property
    def is_raised_everywhere(self) -> bool:
        return self._shift > self.limit * self._usual.of_network

    def above_usual(self) -> Array:
        """The rows that are far above their routine days, the highest first."""
        rows = np.argsort(-self._departures, kind="stable")
        return rows[self._departures[rows] > self.limit * self._usual.of_network]

    def expect(self, is_suspect: Array) -> Expectation:
        """Kriged from the stations that are not suspect, each of them from the others."""
        departure, sd = self._krige(self.trusted(is_suspect))
        # Two stations side by side are predicted too surely for real instruments.
        sd = np.maximum(sd, np.maximum(np.maximum(np.median(sd), self._usual.sd), 1e-3))
        centre, value = self._usual.level + departure, self._yardstick.value
        spread = (value(centre + sd) - value(centre - sd)) / 2
        return Expectation(value(centre), spread, (self._departures - departure) / sd)

    def trusted(self, is_suspect: Array) -> Array:
        """Those that are not suspect or, if that leaves too few, the lowest."""
        count = len(is_suspect)
        least = max(LEAST_TRUSTED, int((1 - MOST_SUSPECTS) * count))
        is_trusted = ~is_suspect
        is_trusted[np.lexsort([self.height, is_suspect])[:least]] = True
        has_places = np.ptp(self.stations.xy[is_trusted], axis=0).any()
        return is_trusted if has_places else np.ones(count, dtype=bool)

    def _krige(self, is_trusted: Array) -> Array:
        everywhere = with_values(self.stations, "departure", self._departures)
        trusted, found = everywhere.subset(is_trusted), np.empty((2, len(is_trusted)))
        fit = routine.PLAIN.fit(routine.representatives(trusted))
        fit = routine.extended(fit, trusted)
        found[:, is_trusted] = fit.cross_validate().table[["prediction", "sd"]].T
        if not is_trusted.all():
            others = fit.validate(everywhere.subset(~is_trusted))
            found[:, ~is_trusted] = others.table[["prediction", "sd"]].T
        return found


def _usual(stations: Stations, earlier: Array) -> Usual:
    is_known, days = np.isfinite(earlier).sum(axis=1) > 0, earlier.shape[1]
    seen = earlier[is_known]
    levels = np.nanmedian(seen, axis=1)
    shifts = np.nanmedian(seen - levels[:, None], axis=0)
    freedom = np.isfinite(seen).sum(axis=1) - 1
    squares = np.nansum((seen - levels[:, None] - shifts) ** 2, axis=1)
    pooled = squares.sum() / max(freedom.sum(), 1)
    # Today's departure has the error of the level in it too.
    variances = np.maximum(squares / np.maximum(freedom, 1), pooled) * (1 + 1 / (freedom + 1))
    level, sd = np.zeros((2, len(stations)))
    level[is_known], sd[is_known] = levels, np.sqrt(np.maximum(variances, UNSEEN_WEATHER**2 / days))
    if not is_known.all():
        known = with_values(stations.subset(is_known), "level", levels)
        between = InverseDistance(neighbours=8).fit(known)
        level[~is_known] = between.predict(stations.subset(~is_known))["prediction"]
        sd[~is_known] = np.hypot(between.cross_validate().scores["rmse"], np.sqrt(pooled))
    return Usual(level, sd, max(float(np.sqrt(np.var(shifts) + pooled)), UNSEEN_WEATHER))
