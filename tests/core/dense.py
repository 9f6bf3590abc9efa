"""Kriging as the textbooks write it, with none of the kit's numerics."""

import numpy as np
from scipy.spatial.distance import cdist


def field_covariance(first, second):
    """That of the base field, without its nugget."""
    return np.exp(-cdist(first, second) / 150)


def reading_covariance(xy, error_variance=0.0):
    return field_covariance(xy, xy) + np.eye(len(xy)) * (0.1 + error_variance)


def krige(covariance, design, to_targets, target_design, target_variance):
    """Weights, a column for each target, and variances, from the system with multipliers."""
    width = design.shape[1]
    system = np.block([[covariance, design], [design.T, np.zeros((width, width))]])
    sides = np.vstack([to_targets, target_design.T])
    solution = np.linalg.solve(system, sides)
    return solution[: len(design)], target_variance - np.sum(solution * sides, axis=0)


def gls(covariance, design):
    """The matrix that takes readings to coefficients, and the coefficients' covariance."""
    weighted = np.linalg.solve(covariance, design)
    spread = np.linalg.inv(design.T @ weighted)
    return spread @ weighted.T, spread


def zero_sum(column):
    dummies = (np.asarray(column)[:, None] == np.unique(column)).astype(float)
    return dummies[:, :-1] - dummies[:, -1:]
