"""The simulated base field, with a covariate, seen through three biased networks."""

import numpy as np

import kit
from tests.simulated import base_table

OFFSETS = {"A": 1.5, "B": -2.0, "C": 0.5}
SLOPE = 0.8


def biased_table(count=90, seed=0):
    """The networks are strips from west to east, and `height` rises eastwards too."""
    table, rng = base_table(count, seed), np.random.default_rng([seed, 1])
    table["network"] = np.array(list(OFFSETS))[(table["x"] * 3 // 1000).astype(int)]
    table["height"] = table["x"] / 500 + rng.normal(0, 0.6, count)
    table["soil"] = rng.choice(["clay", "loam", "sand"], count)
    table["age"] = rng.uniform(0, 2, count)
    table["z"] += table["network"].map(OFFSETS) + SLOPE * table["height"]
    return table


def biased_stations(count=90, seed=0):
    return kit.Stations(biased_table(count, seed), "z")
