"""What earlier routine days say about each of today's stations."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from kit.core.cokriging.cross_variogram import as_variable
from kit.core.data.stations import Stations
from kit.core.errors import KitError
from kit.core.frozen import Array
from kit.core.monitoring.repeats import Repeats, readings_of
from kit.core.space.places import Places

Background = Repeats | Stations | Iterable[str] | str | None
LEAST_MATCHED = 0.5


class History(NamedTuple):
    """`readings` has a row for each of today's stations, and a column for each earlier day."""

    readings: Array
    decision: str


def history_of(stations: Stations, background: Background) -> History | None:
    if background is None:
        return None
    source, columns = _source(stations, background)
    if not columns:
        return None
    read, readings = readings_of(source, columns)
    rows = _rows_in(read, stations)
    readings = np.where(rows[:, None] >= 0, readings[rows], np.nan)
    # Today cannot vouch for itself, and a Repeats often holds it.
    is_today = np.all((readings == stations.values[:, None]) | np.isnan(readings), axis=0)
    known = int(np.isfinite(readings[:, ~is_today]).any(axis=1).sum())
    if known < LEAST_MATCHED * len(stations):
        raise KitError(
            f"The background has earlier readings for only {known} of the {len(stations)} "
            "stations. Give other days than the one to map, with the same ids or places, or none."
        )
    days = int(np.sum(~is_today))
    decision = (
        f"Readings are compared with {days} earlier routine day{'s' * (days > 1)}, "
        f"known at {known} of the {len(stations)} stations."
    )
    return History(readings[:, ~is_today], decision)


def _source(stations: Stations, background: Background) -> tuple[Stations, list[str]]:
    if isinstance(background, Repeats):
        return background.stations, list(background.columns)
    if isinstance(background, Stations):
        return background, [background.value]
    if isinstance(background, str):
        return stations, [background]
    if not isinstance(background, Iterable) or isinstance(background, pd.DataFrame):
        raise KitError(
            "The background is a list of columns with earlier routine days, a Repeats or "
            f"Stations, not {type(background).__name__}."
        )
    return stations, list(background)


def _rows_in(earlier: Stations, today: Stations) -> Array:
    """For each of today's stations its row, or -1: by id where both have ids, else by place."""
    ids = pd.Index(earlier.ids)
    if earlier.id and today.id and ids.is_unique:
        return np.asarray(ids.get_indexer(today.ids))
    xy = as_variable(earlier, today).xy
    places = Places(xy)
    # Stations that share a place are paired in their order.
    keys = [_in_turn(each) for each in (places.of_point, places.find(today.xy))]
    return np.asarray(keys[0].get_indexer(keys[1]))


def _in_turn(places: Array) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([places, pd.Series(places).groupby(places).cumcount()])
