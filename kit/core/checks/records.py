"""Faults of bookkeeping: gaps, repeats, and what reading the file brought up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from kit.core.checks.finding import Finding, Severity
from kit.core.checks.fixes import NumberRepeats, leaving_out
from kit.core.data.stations import Stations
from kit.core.errors import listing
from kit.core.notices import counted

FROM_NOTICES: dict[str, Severity] = {
    "impossible_places": "error",
    "missing_values": "warning",
    "missing_ids": "warning",
    "suspect_codes": "warning",
    "numbers_as_text": "warning",
    "similar_labels": "warning",
    "uncalculated_formulas": "warning",
    "merged_cells": "warning",
    "doubtful_hemisphere": "warning",
    "assumed_point": "note",
    "hemisphere": "note",
    "censored_values": "note",
    "missing_codes": "note",
    "no_number": "note",
    "maybe_degrees": "note",
}


def from_notices(stations: Stations) -> Iterator[Finding]:
    for code, message, ids in stations.notices:
        if code in FROM_NOTICES:
            yield Finding(code, FROM_NOTICES[code], message, ids)


def repeated_ids(stations: Stations) -> Iterator[Finding]:
    is_later = pd.Index(stations.ids).duplicated()
    if ids := tuple(dict.fromkeys(stations.ids_where(is_later))):
        message = (
            f"More than one row has the id {listing(ids)}. Rows with one id are selected and "
            "excluded together."
        )
        rows = np.flatnonzero(pd.Index(stations.row_ids).duplicated())
        fix = NumberRepeats("Give each row its own id", tuple(rows.tolist()))
        yield Finding("repeated_ids", "warning", message, ids, fix)


def repeated_places(stations: Stations, network: str | None) -> Iterator[Finding]:
    """Different networks at one place are no fault: they measure the bias."""
    owners = 0 if network is None else pd.factorize(stations.sites.column(network))[0]
    keys = pd.DataFrame({"place": stations.places.of_point, "network": owners})
    if not (is_later := keys.duplicated().to_numpy()).any():
        return
    ids = stations.ids_where(keys.duplicated(keep=False).to_numpy())
    is_copy = keys.assign(value=stations.values).duplicated().to_numpy()
    message = (
        f"{counted(len(ids), 'station')} share a place with another: {listing(ids)}. They count "
        "as separate readings, which is right for repeated measurements."
    )
    if is_copy.any():
        message += f" The value is the same too in {counted(is_copy.sum(), 'repeat')}."
        fix = leaving_out(stations, is_copy, "exact repeat")
    else:
        fix = leaving_out(stations, is_later, "later reading")
    yield Finding("repeated_places", "warning" if is_copy.any() else "note", message, ids, fix)
