"""Simulated stations with a known truth, made without the kit's own numerics."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import kit

BASE_VARIOGRAM = kit.Variogram("exponential", psill=1, range=150, nugget=0.1)


def exponential_field(xy, rng, *, psill=1.0, reach=150.0, nugget=0.1):
    covariance = psill * np.exp(-cdist(xy, xy) / reach) + (nugget + 1e-10) * np.eye(len(xy))
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(xy))


def base_table(count=60, seed=0):
    """Random stations on a 1000 square, from `BASE_VARIOGRAM` around a mean of 10."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (count, 2))
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": 10 + exponential_field(xy, rng)})


def base_stations(count=60, seed=0):
    return kit.Stations(base_table(count, seed), "z")
