"""Steps between networks that the field itself does not explain."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from kit.core.checks.finding import Finding
from kit.core.checks.fixes import EstimateBias
from kit.core.checks.values import symmetric_scale
from kit.core.data.columns import level_codes, levels_of
from kit.core.data.stations import Stations
from kit.core.errors import listing
from kit.core.estimation.fit import Fit
from kit.core.estimation.model import Model
from kit.core.frozen import Array

LEAST_STATIONS, LEAST_MEMBERS = 20, 3
MOST_STATIONS = 1500
# Strict, since the variogram behind each sd is itself estimated.
FALSE_ALARMS = 0.001


def steps(stations: Stations, network: str) -> Iterator[Finding]:
    cells = stations.sites.column(network)
    levels = levels_of(cells)
    codes = level_codes(cells, levels)
    drawn = _drawn(codes)
    counts = pd.Series(codes[drawn]).value_counts()
    if len(drawn) < LEAST_STATIONS or len(counts) < 2 or not np.ptp(stations.values[drawn]):
        return
    # Of two networks, the smaller is said to differ from the larger.
    base = int(np.bincount(codes[codes >= 0]).argmax()) if len(counts) == 2 else None
    shifts = _clear_shifts(_fit(stations, drawn, codes, base), len(counts))
    if shifts:
        unit = f" {stations.unit}" if stations.unit else ""
        cases = listing(f"{levels[code]} {shift:+.3g}{unit}" for code, shift in shifts.items())
        against = "the average network" if base is None else levels[base]
        message = (
            f"There are steps by {network}. At a typical reading, against {against}: {cases}. "
            "Unless they are estimated as a bias, the map shows them as real."
        )
        fix = EstimateBias(f"Estimate a bias for each {network}", network)
        ids = stations.ids_where(np.isin(codes, list(shifts)))
        yield Finding("network_steps", "warning", message, ids, fix)


def _drawn(codes: Array) -> Array:
    """Small networks whole, and a seeded draw from large ones."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(codes >= 0))
    groups = pd.Series(codes[order]).groupby(codes[order])
    is_sizeable = groups.transform("size").to_numpy() >= LEAST_MEMBERS
    turns = groups.cumcount().to_numpy()[is_sizeable]
    return np.sort(order[is_sizeable][np.argsort(turns, kind="stable")[:MOST_STATIONS]])


def _fit(stations: Stations, drawn: Array, codes: Array, base: int | None) -> Fit:
    (x, y), values = stations.xy[drawn].T, stations.values[drawn]
    table = pd.DataFrame({"x": x, "y": y, "z": values, "network": codes[drawn]})
    model = Model(
        transform=symmetric_scale(values),
        bias=("network",),
        reference={} if base is None else {"network": base},
        variogram="exponential",
    )
    return model.fit(Stations(table, "z"))


def _clear_shifts(fit: Fit, count: int) -> dict[int, float]:
    """Network code to its bias in the data's units, the largest first."""
    biases = fit.coefficients.query("role == 'bias' and sd > 0")
    limit = -special.stdtrit(len(fit.stations) / 2, FALSE_ALARMS / 2 / (count - 1))
    clear = biases[biases["estimate"].abs() > limit * biases["sd"]]
    typical = np.median(fit.stations.values, keepdims=True)
    shifts = fit.transform.inverse(fit.transform.forward(typical) + clear["estimate"].to_numpy())
    pairs = zip(clear["level"], (shifts - typical).tolist(), strict=True)
    return dict(sorted(pairs, key=lambda pair: -abs(pair[1])))
