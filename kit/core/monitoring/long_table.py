"""From a row for each reading to a row for each station."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kit.core.data.columns import column, numbers
from kit.core.errors import KitError, listing, require_type
from kit.core.frozen import Array
from kit.core.monitoring.times import Times, order_times
from kit.core.notices import Notice, counted

MOST_CELLS = 50_000_000


class Wide(NamedTuple):
    table: pd.DataFrame
    columns: list[str]
    notices: tuple[Notice, ...]


def widen(table: pd.DataFrame, value: str, time: str, x: str, y: str, id: str | None) -> Wide:
    """A station is an id or else a place. Columns that never vary within one are kept."""
    require_type("The table", table, pd.DataFrame)
    names = [value, time, x, y, *([] if id is None else [id])]
    if len(set(names)) < len(names):
        raise KitError(f"value, time, x, y and id must name different columns: {listing(names)}.")
    rows, notices = _complete_rows(table, names)
    station = rows.groupby([x, y] if id is None else id, sort=False, observed=True).ngroup()
    steady = rows.drop(columns=[value, time]).groupby(station)
    changes = steady.nunique()
    if (moved := (changes[[x, y]] > 1).any(axis=1)).any():
        raise KitError(
            f"Some stations have more than one place: {listing(steady.first()[id][moved])}. "
            "Correct their coordinates, or leave out id to take each place as a station."
        )
    times = order_times(rows[time])
    readings = _readings(rows[value].to_numpy(), station.to_numpy(), times)
    kept = [name for name in changes if changes[name].max() <= 1 and name not in times.names]
    wide = steady.first()[kept].join(pd.DataFrame(readings, columns=times.names))
    return Wide(wide.reset_index(drop=True), times.names, notices + times.notices)


def _complete_rows(
    table: pd.DataFrame, names: list[str]
) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
    value, _, x, y, *_ = names
    rows = table.reset_index(drop=True)
    for name in (value, x, y):
        rows[name] = numbers(column(table, name))
    is_complete = np.all([column(rows, name).notna() for name in names], axis=0)
    if not is_complete.any():
        raise KitError(f"No row has all of {listing(map(repr, names))}. Check these columns.")
    if is_complete.all():
        return rows, ()
    message = (
        f"Left out {counted(int(np.sum(~is_complete)), 'row')} without a value, time, place or "
        f"id: {listing(table.index[~is_complete])}."
    )
    return rows[is_complete], (Notice("missing_values", message),)


def _readings(values: Array, station: Array, times: Times) -> Array:
    count, width = station.max() + 1, len(times.names)
    if count * width > MOST_CELLS:
        raise KitError(
            f"{count:,} stations at {width:,} times are too many. Round the times, to the hour "
            "or the day, and average the readings."
        )
    if (repeated := pd.Index(station * width + times.of_row).duplicated()).any():
        when = [times.names[each] for each in np.unique(times.of_row[repeated])]
        raise KitError(
            f"A station has more than one reading at the same time, at {listing(when, 4)}. "
            "Average or remove the extra rows, or give an id if stations share a place."
        )
    readings = np.full((count, width), np.nan)
    readings[station, times.of_row] = values
    return readings
