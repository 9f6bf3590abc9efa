"""Real readings, split into simulated networks with known offsets."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from kit.core.data.stations import Stations
from kit.core.frozen import FrozenMap
from kit.datasets.declaring import sample
from kit.datasets.samples import sic2004, sic2004_truth

SIC2004_OFFSETS = FrozenMap({"East": -18.0, "North": 15.0, "South": -6.0, "West": 9.0})
# In metres. A station belongs to the network with the nearest centre.
CENTRES = {
    "East": (190e3, 300e3),
    "North": (80e3, 520e3),
    "South": (110e3, 60e3),
    "West": (-10e3, 290e3),
}


@sample
def sic2004_networks() -> Stations:
    """All 1,008 SIC2004 stations, in four simulated networks.

    `dayx` is the real reading. `dose` adds the offset of its `network`, from `SIC2004_OFFSETS`.
    """
    parts = [part.table[["record", "x", "y", "dayx"]] for part in (sic2004(), sic2004_truth())]
    table = pd.concat(parts).sort_values("record", ignore_index=True)
    nearest = cdist(table[["x", "y"]], list(CENTRES.values())).argmin(axis=1)
    table["network"] = np.array(list(CENTRES))[nearest]
    table["dose"] = table["dayx"] + table["network"].map(dict(SIC2004_OFFSETS))
    units = {"dose": "nSv/h", "dayx": "nSv/h"}
    table = table[["record", "x", "y", "network", "dose", "dayx"]]
    return Stations(table, "dose", id="record", unit=units, length_unit="m")
