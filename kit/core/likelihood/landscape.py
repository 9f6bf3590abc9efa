"""The likelihood as a function of a point in the parameter space."""

from dataclasses import dataclass

import numpy as np

from kit.core.frozen import Array
from kit.core.likelihood.evaluation import Likelihood, summed
from kit.core.likelihood.scoring import Terms
from kit.core.likelihood.shapes import scaled
from kit.core.likelihood.space import ParameterSpace
from kit.core.variography.variogram import Variogram


@dataclass(frozen=True, eq=False)
class Landscape:
    """Where the overall sill `is_profiled`, each point takes its best one."""

    likelihood: Likelihood
    space: ParameterSpace
    is_profiled: bool

    def at(self, point: Array) -> tuple[Variogram, float]:
        variogram = self._unscaled(point)
        factor, height = self._best(*self.likelihood.whiten(variogram))
        return scaled(variogram, factor), height

    def height(self, point: Array) -> float:
        return self.at(point)[1]

    def terms(self, point: Array) -> Terms:
        columns, variances = self.likelihood.whiten(self._unscaled(point))
        factor, height = self._best(columns, variances)
        errors = self.likelihood.regression.residuals(columns) / np.sqrt(factor)
        return Terms(height, errors, np.log(variances * factor))

    def _unscaled(self, point: Array) -> Variogram:
        variogram, variance = self.space.variogram(point), self.likelihood.regression.variance
        return variogram if variogram.sill else variogram.replace(nugget=1e-12 * variance)

    def _best(self, columns: Array, variances: Array) -> tuple[float, float]:
        """The factor on the covariance, and the log-likelihood with it."""
        regression, whitened = self.likelihood.regression, summed(columns, variances)
        factor = float(regression.best_factor(whitened)) if self.is_profiled else 1.0
        return factor, float(regression.log_likelihood(regression.scaled(whitened, factor)))
