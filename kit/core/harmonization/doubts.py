"""The diagnostics in plain words: at most one notice of each kind, naming its worst cases."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from kit.core.data.stations import Stations
from kit.core.errors import listing
from kit.core.harmonization.levels import level_label, placed_terms
from kit.core.harmonization.readings import Readings
from kit.core.notices import Notice, counted
from kit.core.terms.blocks import Category
from kit.core.terms.observations import Observations

STRONG_CORRELATION = 0.7
HIGH_INFLATION = 5.0
LARGE_SHIFT = 1.0
# The chance that any border is reported when the model is right.
FALSE_ALARMS = 0.05
MOST_NAMED = 3


def about_correlations(table: pd.DataFrame) -> Iterator[Notice]:
    strong = table[table["correlation"].abs() >= STRONG_CORRELATION]
    # The two levels of a two-level term mirror each other, and say the same.
    strong = strong[~strong["correlation"].abs().round(9).duplicated()]
    cases = [
        f"{row.bias} with {row.trend} (r = {row.correlation:.2f})" for row in strong.itertuples()
    ]
    if cases:
        yield Notice(
            "correlated_bias",
            f"A bias goes together with a trend term: {listing(cases, MOST_NAMED)}. A natural "
            "difference may be taken for a bias, or the reverse.",
        )


def about_inflation(table: pd.DataFrame) -> Iterator[Notice]:
    high = table[(table["role"] == "bias") & (table["vif"] >= HIGH_INFLATION)]
    worst = high.sort_values("vif", ascending=False, kind="stable").drop_duplicates("term")
    cases = [
        f"{level_label(row.term, row.level)} ({_widening(row.vif)})" for row in worst.itertuples()
    ]
    if cases:
        yield Notice(
            "inflated_bias",
            f"The other terms make a bias hard to estimate: {listing(cases, MOST_NAMED)}. Drop "
            "a term that overlaps with it, or give the bias a prior from an intercomparison.",
        )


def _widening(vif: float) -> str:
    if np.isinf(vif):
        return "only its prior tells it from them"
    return f"its interval is about {np.sqrt(vif):.1f} times as wide as without them"


def about_sensitivity(table: pd.DataFrame) -> Iterator[Notice]:
    sized = table.assign(size=table["shift_in_sd"].abs())
    large = sized[sized["size"] >= LARGE_SHIFT].sort_values("size", ascending=False, kind="stable")
    cases = [
        f"{level_label(row.term, row.level)} moves by {row.shift:+.3g} ({row.size:.1f} sd) "
        f"without {row.dropped}"
        for row in large.drop_duplicates("dropped").itertuples()
    ]
    if cases:
        yield Notice(
            "sensitive_bias",
            f"The biases depend on the trend: {listing(cases, MOST_NAMED)}. A natural cause that "
            "the model still lacks could distort them as much.",
        )


def about_borders(table: pd.DataFrame) -> Iterator[Notice]:
    variance = table["sd"] ** 2 - table["model_sd"] ** 2
    spread = np.sqrt(variance.where(variance > 1e-9 * table["sd"] ** 2))
    scored = table.assign(score=(table["difference"] - table["model_difference"]).abs() / spread)
    limit = -special.ndtri(FALSE_ALARMS / 2 / max(1, spread.count()))
    cases = [
        f"{level_label(row.term, row.first)} minus {row.second} is {row.difference:+.3g} there "
        f"and {row.model_difference:+.3g} in the model"
        for row in scored[scored["score"] > limit]
        .sort_values("score", ascending=False)
        .itertuples()
    ]
    if cases:
        yield Notice(
            "border_disagrees",
            f"The stations near a border disagree with the model: {listing(cases, MOST_NAMED)}. "
            "Look there for outliers, a missing trend term, or a bias that varies in a network.",
        )


def about_lone_stations(observations: Observations) -> Iterator[Notice]:
    stations, cases = observations.stations, []
    is_alone = np.zeros(len(stations), dtype=bool)
    for term in placed_terms(observations.design, "bias"):
        if isinstance(term.block, Category):
            is_single = term.block.counts == 1
            cases += [term.labels[level] for level in np.flatnonzero(is_single)]
            is_alone |= is_single[term.block.codes(stations.sites)]
    if cases:
        message = (
            f"Only one station stands for {listing(cases)}. Its bias cannot be told from what is "
            "peculiar to its site. Merge such networks with others, or give their bias a prior."
        )
        yield Notice("one_station_network", message, stations.ids_where(is_alone))


def about_readings(readings: Readings, stations: Stations) -> Iterator[Notice]:
    if beyond := stations.ids_where(readings.is_beyond):
        message = (
            f"At {counted(len(beyond), 'station')} the reading less its bias is beyond what the "
            f"transform can give back, so the harmonized value is its limit: {listing(beyond)}."
        )
        yield Notice("harmonized_at_limit", message, beyond)
    is_negative = (readings.table["harmonized"].to_numpy() < 0) & (stations.values.min() >= 0)
    if negative := stations.ids_where(is_negative):
        message = (
            f"The harmonized value is negative at {counted(len(negative), 'station')}, though no "
            "reading is. It is not clipped. Under the log transform a bias is a factor instead."
        )
        yield Notice("negative_harmonized", message, negative)
