"""What the kit and its peers are given. Tables have the columns x, y and z."""

import numpy as np
import pandas as pd

import kit

# An exponential variogram near that of SIC2004, and bins, in metres.
PSILL, RANGE, NUGGET = 300.0, 200e3, 70.0
NEIGHBOURS, WIDTH, CUTOFF = 32, 12.5e3, 250e3
VARIOGRAM = kit.Variogram("exponential", PSILL, RANGE, NUGGET)


def _table(stations: kit.Stations) -> pd.DataFrame:
    return pd.DataFrame(stations.xy, columns=["x", "y"]).assign(z=stations.values)


GIVEN, WITHHELD = _table(kit.datasets.sic2004()), _table(kit.datasets.sic2004_truth())
SIC2004 = pd.concat([GIVEN, WITHHELD], ignore_index=True)
LOW, HIGH = SIC2004[["x", "y"]].agg(["min", "max"]).to_numpy()


def simulated(count: int) -> pd.DataFrame:
    """Random stations on the SIC2004 extent: waves with the variogram's covariance, and noise."""
    rng = np.random.default_rng(0)
    xy, values = rng.uniform(LOW, HIGH, (count, 2)), rng.normal(100, np.sqrt(NUGGET), count)
    for _ in range(200):
        frequency = rng.normal(size=2) / abs(rng.normal()) / RANGE
        values += np.sqrt(2 * PSILL / 200) * np.cos(xy @ frequency + rng.uniform(0, 2 * np.pi))
    return pd.DataFrame(xy, columns=["x", "y"]).assign(z=values)


def grid(cells: int) -> kit.Grid:
    side = round(np.sqrt(cells))
    return kit.Grid(*np.linspace(LOW, HIGH, side).T)
