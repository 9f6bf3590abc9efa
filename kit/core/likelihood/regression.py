"""The part of the likelihood that concerns the coefficients, for any covariance C."""

import copy
from typing import NamedTuple

import numpy as np

from kit.core.frozen import Array
from kit.core.kriging.system import Coefficients
from kit.core.terms.observations import Observations, corrected_readings


class Whitened(NamedTuple):
    """ZᵀC⁻¹Z for the columns Z of a `Regression`, and log|C|. Leading axes stack several C."""

    gram: Array
    log_determinant: Array


class Regression:
    """`columns` are an orthonormal basis of the design, then the least squares residuals.

    A restricted likelihood integrates every coefficient out, and a full one maximises over them.
    A field without a sill has no mean, so its intercept is always integrated out.
    """

    def __init__(self, observations: Observations, is_restricted: bool, is_bounded: bool) -> None:
        design, response = observations.design, observations.response
        self.count, width = design.matrix.shape
        self.integrated = width if is_restricted else min(width, int(not is_bounded))
        self.variance = float(np.mean(observations.ols_residuals**2)) or 1.0
        self.has_priors = bool(len(design.prior_values))
        spread = np.sqrt(self.variance)
        basis, triangle = np.linalg.qr(np.vstack([design.matrix, design.prior_rows * spread]))
        values = np.concatenate([response, design.prior_values * spread])
        self._to_design = np.linalg.inv(triangle)
        self._least_squares = self._to_design @ (basis.T @ values)
        stacked = np.column_stack([basis, values - basis @ (basis.T @ values)])
        self.columns, prior = stacked[: self.count], stacked[self.count :] / spread
        self._prior_gram = prior.T @ prior
        readings = corrected_readings(observations.stations, observations.equation)
        # Only `freedom` contrasts are modelled; the whole Jacobian would depend on the unit.
        self._jacobian = observations.transform.log_jacobian(readings) * self.freedom / self.count

    @property
    def freedom(self) -> int:
        return self.count - self.integrated

    def of_residuals(self, rows: Array) -> "Regression":
        """Of some stations' least squares residuals, with nothing left to estimate."""
        other = copy.copy(self)
        other.columns, other.count, other.integrated = self.columns[rows, -1:], len(rows), 0
        other._prior_gram, other._jacobian = np.zeros((1, 1)), 0.0
        return other

    def residuals(self, columns: Array) -> Array:
        """Of generalised least squares, given the whitened columns."""
        gram = columns.T @ columns + self._prior_gram
        return columns[:, -1] - columns[:, :-1] @ np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])

    def scaled(self, whitened: Whitened, factor: Array | float) -> Whitened:
        """The same for `factor` times C."""
        gram = whitened.gram / np.asarray(factor)[..., None, None]
        return Whitened(gram, whitened.log_determinant + self.count * np.log(factor))

    def terms(self, whitened: Whitened) -> tuple[Array, Array]:
        """The log determinants, and the generalised sum of squared residuals."""
        gram = whitened.gram + self._prior_gram
        factor = np.linalg.cholesky(gram[..., :-1, :-1])
        explained = np.linalg.solve(factor, gram[..., :-1, -1:])[..., 0]
        pivots = np.diagonal(factor, axis1=-2, axis2=-1)[..., : self.integrated]
        squares = gram[..., -1, -1] - np.sum(explained**2, axis=-1)
        determinants = whitened.log_determinant + 2 * np.log(pivots).sum(axis=-1)
        return determinants, np.maximum(squares, 1e-14 * gram[..., -1, -1])

    def log_likelihood(self, whitened: Whitened) -> Array:
        """In the data's units."""
        determinants, squares = self.terms(whitened)
        return self._jacobian - (self.freedom * np.log(2 * np.pi) + determinants + squares) / 2

    def best_factor(self, whitened: Whitened) -> Array:
        """The most likely multiple of C, where no coefficient has a prior."""
        return self.terms(whitened)[1] / self.freedom

    def coefficients(self, whitened: Whitened) -> Coefficients:
        """Generalised least squares, for the columns of the design."""
        gram = whitened.gram + self._prior_gram
        covariance = np.linalg.inv(gram[..., :-1, :-1])
        step = (covariance @ gram[..., :-1, -1:])[..., 0]
        return Coefficients(
            self._least_squares + step @ self._to_design.T,
            self._to_design @ covariance @ self._to_design.T,
        )
