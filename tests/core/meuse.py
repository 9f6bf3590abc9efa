"""The inputs of tests/reference/meuse.json."""

import numpy as np

import kit

SPHERICAL = kit.Variogram("spherical", psill=0.59, range=897, nugget=0.05)


def log_zinc():
    table = kit.datasets.meuse().table
    return kit.Stations(table.assign(log_zinc=np.log(table["zinc"])), "log_zinc")
