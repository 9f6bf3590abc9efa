"""Likelihoods and posteriors of an exponential field, straight from their definitions."""

import numpy as np
from scipy import linalg, stats
from scipy.spatial.distance import cdist


def covariance(xy, psill, reach, nugget, errors=0.0):
    return psill * np.exp(-cdist(xy, xy) / reach) + np.diag(nugget + errors + np.zeros(len(xy)))


def full_likelihood(values, design, matrix):
    weighted = np.linalg.solve(matrix, design)
    coefficients = np.linalg.solve(design.T @ weighted, weighted.T @ values)
    return stats.multivariate_normal(design @ coefficients, matrix).logpdf(values)


def restricted_likelihood(values, design, matrix):
    contrasts = linalg.null_space(design.T)
    return stats.multivariate_normal(cov=contrasts.T @ matrix @ contrasts).logpdf(
        values @ contrasts
    )


class Posterior:
    """A sum over every range, relative nugget and sill, with one dense solve for each.

    The ranges and nuggets must be evenly spaced, and the sills evenly spaced in their logs.
    `normal` is the mean and precision matrix of a prior on the coefficients.
    """

    def __init__(self, xy, values, design, axes, errors=0.0, sill_prior=None, normal=None):
        width = design.shape[1]
        centre, precision = normal or (np.zeros(width), np.zeros((width, width)))
        self.xy, self.design = xy, design
        self.ranges, self.nuggets, self.sills = (each.ravel() for each in np.meshgrid(*axes))
        nodes = zip(self.sills, self.ranges, self.sills * self.nuggets, strict=True)
        matrices = np.array([covariance(xy, *node, errors) for node in nodes])
        self.inverses, shifted = np.linalg.inv(matrices), values - design @ centre
        self.spreads = np.linalg.inv(design.T @ self.inverses @ design + precision)
        pulls = shifted @ self.inverses @ design
        steps = np.einsum("kij,kj->ki", self.spreads, pulls)
        self.coefficients = centre + steps
        self.residuals = values - self.coefficients @ design.T
        squares = shifted @ self.inverses @ shifted - np.sum(steps * pulls, axis=1)
        heights = np.linalg.slogdet(self.spreads)[1] - np.linalg.slogdet(matrices)[1] - squares
        weights = np.exp((heights - heights.max()) / 2) / self.ranges
        if sill_prior is not None:
            weights *= sill_prior.pdf(self.sills) * self.sills
        self.weights = weights / weights.sum()
        self.probabilities = self.weights.reshape(len(axes[1]), len(axes[0]), -1).sum(axis=2)

    def at(self, point, row):
        """The mean and sd of the true state at one target, for each node."""
        links = self.sills[:, None] * np.exp(-cdist([point], self.xy) / self.ranges[:, None])
        kriging = np.einsum("kij,kj->ki", self.inverses, links)
        unmatched = row - kriging @ self.design
        mean = self.coefficients @ row + np.sum(kriging * self.residuals, axis=1)
        variance = self.sills * (1 + self.nuggets) - np.sum(kriging * links, axis=1)
        variance += np.einsum("ki,kij,kj->k", unmatched, self.spreads, unmatched)
        return mean, np.sqrt(variance)

    def moments(self, point, row):
        means, sds = self.at(point, row)
        mean = self.weights @ means
        return mean, np.sqrt(self.weights @ (sds**2 + (means - mean) ** 2))

    def below(self, point, row, value):
        return self.weights @ stats.norm.cdf(value, *self.at(point, row))
