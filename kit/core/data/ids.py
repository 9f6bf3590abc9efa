"""The ids that name a table's rows."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from kit.core.data.columns import column, restore_integers
from kit.core.errors import KitError, listing
from kit.core.frozen import Array
from kit.core.notices import Notice


def identify(table: pd.DataFrame, id: str | None) -> tuple[Array, tuple[Notice, ...]]:
    """An id for each row: that of the column `id`, or else the row's position."""
    if id is None:
        return np.arange(len(table)), ()
    given = column(table, id)
    if given.dtype == object and not all(map(is_hashable, given)):
        raise KitError(f"Column {id!r} holds lists or the like, so it cannot give the ids.")
    ids = restore_integers(given).to_numpy(dtype=object, copy=True)
    notices = []
    if len(blank := np.flatnonzero(given.isna())):
        ids[blank] = [f"row {row}" for row in blank]
        message = f"Stations without an id are named after their row: {listing(ids[blank])}."
        notices.append(Notice("missing_ids", message, tuple(ids[blank])))
    index = pd.Index(ids).infer_objects()
    if repeated := tuple(index[index.duplicated()].unique().tolist()):
        message = (
            f"Some ids stand in more than one row: {listing(repeated)}. "
            "Rows with one id are selected and excluded together."
        )
        notices.append(Notice("repeated_ids", message, repeated))
    return index.to_numpy(dtype=None if index.dtype.kind in "iuf" else object), tuple(notices)


def is_among(ids: Array, wanted: Iterable[Hashable]) -> Array:
    return pd.Index(ids).isin(list(wanted))


def id_set(ids: Iterable[Hashable]) -> frozenset[Hashable]:
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise KitError(f"Give station ids as a list or set, such as [{ids!r}].")
    listed = list(ids)
    # True and False equal 1 and 0, so a mask would pass for the ids of the first two rows.
    if any(isinstance(each, bool | np.bool_) for each in listed):
        raise KitError("Give station ids, not a mask. stations.ids[mask] has the ids of a mask.")
    if not all(map(is_hashable, listed)):
        raise KitError("Give station ids as one flat list or set.")
    return frozenset(listed)
