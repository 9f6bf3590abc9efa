"""How the biases move when a trend term is left out (Baume et al. 2011, Table 2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from kit.core.chunks import checkpoint
from kit.core.data.stations import Stations
from kit.core.estimation.fit import Fit
from kit.core.estimation.model import Model
from kit.core.harmonization.levels import placed_terms
from kit.core.harmonization.readings import bias_table
from kit.core.terms.blocks import Category
from kit.core.variography.bins import LagBins

COLUMNS = ["dropped", "term", "level", "estimate", "sd", "shift", "shift_in_sd"]


def sensitivity_table(fit: Fit, bins: LagBins | None) -> pd.DataFrame:
    full, tables = bias_table(fit), []
    for dropped, model in _reduced_models(fit) if len(full) else ():
        checkpoint()
        table = bias_table(model.fit(_same_stations(fit), bins))
        shift, sd = (table["estimate"] - full["estimate"]).to_numpy(), full["sd"].to_numpy()
        shift = np.where(np.abs(shift) <= 1e-12 * np.abs(fit.observations.response).max(), 0, shift)
        in_sd = np.divide(shift, sd, out=np.zeros(len(sd)), where=sd > 0)
        tables.append(table.assign(dropped=dropped, shift=shift, shift_in_sd=in_sd)[COLUMNS])
    if not tables:
        return pd.DataFrame(columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    return pd.concat(tables, ignore_index=True)


def _reduced_models(fit: Fit) -> Iterator[tuple[str, Model]]:
    # A transform fitted anew would put the biases on another scale.
    model = fit.model.replace(transform=fit.observations.transform)
    for term in model.trend:
        yield str(term), model.replace(trend=[other for other in model.trend if other != term])
    for known in model.known_trend:
        rest = {other: slope for other, slope in model.known_trend.items() if other != known}
        name = f"{known} (known)" if known in model.trend else str(known)
        yield name, model.replace(known_trend=rest)


def _same_stations(fit: Fit) -> Stations:
    """Network numbers with a gap are floats, and would pass for a quantity once the gap is gone."""
    own = fit.stations
    blocks = [term.block for term in placed_terms(fit.observations.design, "bias")]
    names = [block.name for block in blocks if isinstance(block, Category)]
    floats = [name for name in names if own.sites.column(name).dtype.kind == "f"]
    if not floats:
        return own
    table = own.table.astype(dict.fromkeys(floats, "Int64"))
    return Stations(table, own.value, own.x, own.y, own.crs, own.id)
