"""The log-likelihood of one variogram at a time."""

import numpy as np

from kit.core.chunks import checkpoint
from kit.core.errors import KitError
from kit.core.frozen import Array
from kit.core.kriging import vecchia
from kit.core.kriging.conditioning import LEAST_EIGENVALUE, condition
from kit.core.kriging.covariance import Covariance
from kit.core.likelihood.regression import Regression, Whitened
from kit.core.notices import Notice
from kit.core.terms.observations import Observations
from kit.core.variography.variogram import Variogram

MOST_EXACT = 1200
MOST_STATIONS = 20_000


class Likelihood:
    """Exact up to `MOST_EXACT` stations, and Vecchia's approximation above."""

    def __init__(self, xy: Array, errors: Array, regression: Regression) -> None:
        self.regression, self._xy, self._errors = regression, xy, errors
        is_exact = len(xy) <= MOST_EXACT
        self._vecchia = vecchia.Vecchia(xy, len(xy) if is_exact else vecchia.EXACT_HEAD)
        message = (
            f"With {len(xy):,} stations the likelihood is Vecchia's approximation: each station "
            f"is conditioned on {vecchia.CONDITIONED_ON} near ones."
        )
        self.notices = () if is_exact else (Notice("approximate_likelihood", message),)

    def __call__(self, variogram: Variogram) -> float:
        return float(self.regression.log_likelihood(self.whiten(variogram)))

    def whiten(self, variogram: Variogram) -> Whitened:
        """A singular covariance gets the least variance that the solver accepts."""
        checkpoint()
        covariance, columns = Covariance(variogram, self._xy), self.regression.columns
        floor = LEAST_EIGENVALUE * (covariance.variance or self._errors.max())
        try:
            whitened, variances = self._vecchia.whiten(covariance, self._errors, columns)
            is_singular = variances.min() < floor
        except np.linalg.LinAlgError:
            is_singular = True
        if is_singular:
            whitened, variances = self._vecchia.whiten(covariance, self._errors + floor, columns)
        return Whitened(whitened.T @ whitened, np.log(variances).sum())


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


def require_affordable(count: int, what: str) -> None:
    if count > MOST_STATIONS:
        raise KitError(
            f"{what} takes at most {MOST_STATIONS:,} stations; there are {count:,}. Use "
            "method='wls', or fit a subset and give its variogram to the model."
        )
