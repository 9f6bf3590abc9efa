"""Putting the times of a long table in order, and naming a column after each."""

import re
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from kit.core.data.columns import label
from kit.core.errors import listing
from kit.core.frozen import Array
from kit.core.notices import Notice


class Times(NamedTuple):
    """`names` in order of time, and for each row its position among them."""

    names: list[str]
    of_row: Array
    notices: tuple[Notice, ...] = ()


def order_times(times: pd.Series) -> Times:
    if isinstance(times.dtype, pd.CategoricalDtype) and times.dtype.ordered:
        return _sorted(times)
    times = times.astype(object).infer_objects()
    if types.is_numeric_dtype(times) or types.is_datetime64_any_dtype(times):
        return _sorted(times)
    text = times.astype(str).str.strip()
    with suppress(ValueError):
        return _sorted(pd.to_numeric(text))
    with suppress(ValueError):
        return _sorted(pd.to_datetime(text, format="ISO8601", utc=True))
    return _written_dates(text) or _by_name(text)


def _sorted(times: pd.Series, notices: tuple[Notice, ...] = ()) -> Times:
    of_row, distinct = pd.factorize(times, sort=True)
    if isinstance(distinct, pd.DatetimeIndex):
        plain = distinct.tz_convert(None) if distinct.tz else distinct
        return Times(plain.astype(str).tolist(), of_row, notices)
    return Times([label(each) for each in distinct], of_row, notices)


def _written_dates(text: pd.Series) -> Times | None:
    """Dates such as 31/01/2024. Where both readings work, the one of the shorter period wins."""
    readings = {}
    for first in ("day", "month"):
        with warnings.catch_warnings(), suppress(ValueError, OverflowError, UserWarning):
            # pandas warns where it cannot find one format, and would guess row by row.
            warnings.simplefilter("error", UserWarning)
            readings[first] = pd.to_datetime(text, dayfirst=first == "day", utc=True)
    if not readings:
        return None
    first = min(readings, key=lambda each: readings[each].max() - readings[each].min())
    if all(each.equals(readings[first]) for each in readings.values()):
        return _sorted(readings[first])
    message = (
        f"Dates such as {text.iloc[0]!r} were read with the {first} first. If that is wrong, "
        "write them as year-month-day."
    )
    return _sorted(readings[first], (Notice("ambiguous_dates", message),))


def _by_name(text: pd.Series) -> Times:
    def with_numbers(name: str) -> list[str | int]:
        return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]

    names = sorted(text.unique(), key=with_numbers)
    message = f"The times are neither numbers nor dates, and are sorted by name: {listing(names)}."
    of_row = np.asarray(pd.Index(names).get_indexer(text))
    return Times(names, of_row, (Notice("times_by_name", message),))
