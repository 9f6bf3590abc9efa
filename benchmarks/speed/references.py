"""REML and Bayes as the textbooks write them, since none of the peers checks those."""

import itertools

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special
from scipy.spatial.distance import cdist


class _Node:
    """An exponential correlation with a relative nugget, and an unknown mean and sill."""

    def __init__(self, table: pd.DataFrame, reach: float, nugget: float) -> None:
        self.xy, self.reach, self.nugget = table[["x", "y"]].to_numpy(), reach, nugget
        matrix = np.exp(-cdist(self.xy, self.xy) / reach) + nugget * np.eye(len(table))
        self.factor, self.freedom = linalg.cholesky(matrix, lower=True), len(table) - 1
        self.ones, values = self.whiten(np.column_stack([np.ones(len(table)), table["z"]])).T
        self.precision = self.ones @ self.ones
        self.mean = self.ones @ values / self.precision
        self.residuals = values - self.mean * self.ones
        self.squares = self.residuals @ self.residuals
        determinant = 2 * np.log(np.diag(self.factor)).sum() + np.log(self.precision)
        self.height = -(determinant + self.freedom * np.log(self.squares)) / 2

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(self.factor, columns, lower=True)

    def predict(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        links = self.whiten(np.exp(-cdist(self.xy, xy) / self.reach))
        spread = 1 + self.nugget - np.sum(links**2, axis=0)
        spread += (1 - self.ones @ links) ** 2 / self.precision
        return self.mean + self.residuals @ links, spread * self.squares / (self.freedom - 2)


def reml(table: pd.DataFrame) -> np.ndarray:
    """Partial sill, range and nugget."""
    start = np.log([np.ptp(table["x"]) / 3, 0.3])
    found = optimize.minimize(
        lambda logs: -_Node(table, *np.exp(logs)).height, start, method="Nelder-Mead"
    )
    best = _Node(table, *np.exp(found.x))
    psill = best.squares / best.freedom
    return np.array([[psill, best.reach, psill * best.nugget]])


def bayes(
    table: pd.DataFrame, targets: pd.DataFrame, ranges: np.ndarray, nuggets: np.ndarray
) -> np.ndarray:
    """Mean and sd under the kit's default prior: 1/range, and flat on the relative nugget."""
    heights, moments = [], []
    for reach, nugget in itertools.product(ranges, nuggets):
        node = _Node(table, reach, nugget)
        heights.append(node.height - np.log(reach))
        moments.append(node.predict(targets[["x", "y"]].to_numpy()))
    weights, (means, variances) = special.softmax(heights), np.swapaxes(moments, 0, 1)
    mean = weights @ means
    return np.column_stack([mean, np.sqrt(weights @ (variances + (means - mean) ** 2))])
