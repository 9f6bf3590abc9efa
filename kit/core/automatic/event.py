"""The excess of an anomaly over the background, for all its groups of stations together."""

import numpy as np

from kit.core.automatic.baseline import Baseline, Expectation
from kit.core.automatic.detection import RAISED, Detection
from kit.core.automatic.excess_field import SHAPES, ExcessField
from kit.core.automatic.plume import Excess
from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.core.kriging.system import Moments

MOST_GROUPS = 5


class Event:
    """Each group gets plumes of its own. Stations outside `is_kept` are held out."""

    def __init__(
        self,
        stations: Stations,
        groups: list[Array],
        expectation: Expectation,
        is_kept: Array | bool = True,
        is_sketch: bool = False,
    ) -> None:
        self.stations, self.groups, self.expectation = stations, groups, expectation
        self.fields: list[ExcessField] = []
        rows, kept = np.arange(len(stations)), np.broadcast_to(is_kept, len(stations))
        self.is_raised = np.isin(rows, np.concatenate(groups[:MOST_GROUPS]))
        self.is_left_over = np.isin(rows, np.concatenate(groups)) & ~self.is_raised
        excess = Excess(stations.xy, stations.values - expectation.value, expectation.sd)
        is_usable = kept & ~(self.is_raised | self.is_left_over)
        for group in (each[kept[each]] for each in groups[:MOST_GROUPS]):
            is_usable[group] = True
            # An earlier plume may already reach this far.
            if (excess.value > RAISED * excess.sd)[group].any():
                self.fields.append(ExcessField(stations, excess, group, is_usable, is_sketch))
                excess = _less(excess, self.fields[-1])

    @classmethod
    def found(cls, baseline: Baseline, detection: Detection) -> "Event":
        """The fringe of a plume passes for background at first, so a second round omits it."""
        first = cls(baseline.stations, *detection, is_sketch=True)
        return cls(
            baseline.stations,
            detection.groups,
            baseline.expect(first.is_touched | first.is_left_over),
        )

    @property
    def is_touched(self) -> Array:
        """The stations that read more than background."""
        return np.any([self.is_raised, *(field.is_reached for field in self.fields)], axis=0)

    def without(self, rows: Array) -> "Event":
        is_kept = ~np.isin(np.arange(len(self.stations)), rows)
        return Event(self.stations, self.groups, self.expectation, is_kept, is_sketch=True)

    def at(self, xy: Array) -> Moments:
        """A row for each of the equally likely shapes."""
        return _total([field.at(xy) for field in self.fields], len(xy))

    def unbent(self, xy: Array) -> Moments:
        """The same, before the shapes are bent to the readings."""
        return _total([field.unbent(xy) for field in self.fields], len(xy))


def _total(parts: list[Moments], count: int) -> Moments:
    return Moments(*sum(map(np.array, parts), np.zeros((2, SHAPES, count))))


def _less(excess: Excess, field: ExcessField) -> Excess:
    rows = np.flatnonzero(field.is_reached)
    mean, variance = field.at(excess.xy[rows])
    value, sd = excess.value.copy(), excess.sd.copy()
    value[rows] -= mean.mean(axis=0)
    sd[rows] = np.sqrt(sd[rows] ** 2 + variance.mean(axis=0) + mean.var(axis=0))
    return Excess(excess.xy, value, sd)
