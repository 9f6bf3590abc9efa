"""What each station would have read without its biases."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from kit.core.data.columns import free_name
from kit.core.estimation.fit import Fit
from kit.core.frozen import Array
from kit.core.harmonization.levels import placed_terms
from kit.core.harmonization.uncertainty import sd_of
from kit.core.kriging.system import Coefficients
from kit.core.terms.covariates import column_of
from kit.core.terms.observations import corrected_readings
from kit.core.terms.transforms import Log

Z_95 = float(special.ndtri(0.975))
RESULT_COLUMNS = ("id", "measured", "bias", "bias_sd", "harmonized")


class Readings(NamedTuple):
    """`is_beyond` marks the stations whose harmonized value the transform cannot give back."""

    table: pd.DataFrame
    is_beyond: Array


def bias_table(fit: Fit) -> pd.DataFrame:
    table = fit.coefficients
    table = table[table["role"] == "bias"].reset_index(drop=True)
    table["lower"] = table["estimate"] - Z_95 * table["sd"]
    table["upper"] = table["estimate"] + Z_95 * table["sd"]
    if isinstance(fit.observations.transform, Log):
        with np.errstate(over="ignore"):
            factors = np.exp(table[["estimate", "lower", "upper"]].to_numpy())
        table[["factor", "factor_lower", "factor_upper"]] = factors
    return table


def harmonized_readings(fit: Fit, reported: Coefficients) -> Readings:
    stations, transform = fit.stations, fit.observations.transform
    rows = np.zeros((len(stations), len(reported.estimate)))
    for term in placed_terms(fit.observations.design, "bias"):
        rows[:, term.rows] = term.values(stations.sites)
    corrected = corrected_readings(stations, fit.model)
    bias, reach = rows @ reported.estimate, Z_95 * sd_of(reported, rows)
    unbiased = transform.forward(corrected) - bias
    with np.errstate(all="ignore"):
        # An unbiased station keeps its reading to the last digit.
        harmonized = np.where(bias == 0, corrected, transform.inverse(unbiased))
        width = transform.inverse(unbiased + reach) - transform.inverse(unbiased - reach)
        is_beyond = ~np.isclose(transform.forward(harmonized), unbiased)
    table = _describing_columns(fit).assign(
        measured=stations.values,
        bias=stations.values - harmonized,
        bias_sd=width / (2 * Z_95),
        harmonized=harmonized,
    )
    return Readings(table, is_beyond)


def _describing_columns(fit: Fit) -> pd.DataFrame:
    stations = fit.stations
    biases = [column_of(term) for term in (*fit.model.bias, *fit.model.known_bias)]
    names = list(dict.fromkeys([stations.x, stations.y, *biases]))
    shown = [free_name(name, names) if name in RESULT_COLUMNS else name for name in names]
    table = stations.sites.table[names].set_axis(shown, axis=1)
    table.insert(0, "id", stations.ids)
    return table
