"""The log-likelihood of one variogram at a time."""

import numpy as np
from scipy.spatial import KDTree

from kit.core.chunks import checkpoint
from kit.core.frozen import Array
from kit.core.kriging import vecchia
from kit.core.kriging.conditioning import LEAST_EIGENVALUE, condition
from kit.core.kriging.covariance import Covariance
from kit.core.likelihood.regression import Regression, Whitened
from kit.core.notices import Notice
from kit.core.terms.observations import Observations
from kit.core.variography.variogram import Variogram

MOST_EXACT = 1200
# So many stations, half scattered and half in patches, guide a search to its last steps.
SKETCHED, PATCH = 4000, 50


class Likelihood:
    """Exact up to `MOST_EXACT` stations, and Vecchia's approximation above."""

    def __init__(self, xy: Array, errors: Array, regression: Regression) -> None:
        self.regression, self._xy, self._errors = regression, xy, errors
        self.is_exact = is_exact = len(xy) <= MOST_EXACT
        self._vecchia = vecchia.Vecchia(xy, len(xy) if is_exact else vecchia.EXACT_HEAD)
        message = (
            f"With {len(xy):,} stations the likelihood is Vecchia's approximation: each station "
            f"is conditioned on {vecchia.CONDITIONED_ON} near ones."
        )
        self.notices = () if is_exact else (Notice("approximate_likelihood", message),)

    def __call__(self, variogram: Variogram) -> float:
        return float(self.regression.log_likelihood(summed(*self.whiten(variogram))))

    def sketch(self) -> "Likelihood":
        """A cheap likelihood with about the same peak, from some least squares residuals."""
        if len(self._xy) <= SKETCHED:
            return self
        scattered = np.random.default_rng(0).permutation(len(self._xy))[: SKETCHED // 2]
        seeds = self._xy[scattered[: len(scattered) // PATCH]]
        rows = np.union1d(scattered, KDTree(self._xy).query(seeds, PATCH)[1])
        return Likelihood(self._xy[rows], self._errors[rows], self.regression.of_residuals(rows))

    def whiten(self, variogram: Variogram) -> tuple[Array, Array]:
        """The columns with independent unit errors, and each station's conditional variance.

        A singular covariance gets the least variance that the solver accepts.
        """
        checkpoint()
        covariance = Covariance(variogram, self._xy)
        floor = LEAST_EIGENVALUE * (covariance.variance or self._errors.max())
        try:
            whitener = self._vecchia.whitener(covariance, self._errors)
            is_singular = whitener.variances.min() < floor
        except np.linalg.LinAlgError:
            is_singular = True
        if is_singular:
            whitener = self._vecchia.whitener(covariance, self._errors + floor)
        return whitener.times(self.regression.columns), whitener.variances


def summed(columns: Array, variances: Array) -> Whitened:
    return Whitened(columns.T @ columns, np.log(variances).sum())


def log_likelihood(observations: Observations, variogram: Variogram, is_restricted: bool) -> float:
    if not variogram.sill and not observations.error_variance.any():
        return np.inf  # the values lie exactly on the trend
    errors = condition(observations, variogram).error_variance
    regression = Regression(observations, is_restricted, variogram.is_bounded)
    return Likelihood(observations.stations.xy, errors, regression)(variogram)


def error_variances_for(observations: Observations, held_nugget: float | None) -> Array:
    """As the solver will use them: with no nugget, readings at one place need an error."""
    stations = observations.stations
    if held_nugget != 0 or len(stations.places) == len(stations):
        return observations.error_variance
    variance = float(np.mean(observations.ols_residuals**2)) or 1.0
    rough = Variogram("exponential", variance, np.ptp(stations.xy, axis=0).max() / len(stations))
    return condition(observations, rough).error_variance
