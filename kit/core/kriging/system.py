"""What every solver is given, and the estimate of trend and bias that each makes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from kit.core.frozen import Array
from kit.core.kriging.covariance import Covariance
from kit.core.space.places import Places
from kit.core.terms.design import Design

# Of the sill: a smaller kriging variance is rounding error.
ROUNDING = 1e-12


class Moments(NamedTuple):
    mean: Array
    variance: Array


class Coefficients(NamedTuple):
    """θ and its covariance, for the scaled columns of the design."""

    estimate: Array
    covariance: Array

    def variance_of(self, rows: Array) -> Array:
        return np.einsum("ij,ij->i", rows @ self.covariance, rows)


@dataclass(frozen=True, eq=False)
class System:
    """u = Xθ + field + nugget + measurement error, at the points `xy`."""

    xy: Array
    places: Places
    response: Array
    design: Design
    error_variance: Array
    covariance: Covariance

    def nugget_shares(self, target_places: Array, stations: Array | slice) -> Array:
        """The nugget's covariance with targets on stations, shared where they repeat a place."""
        place = self.places.of_point[stations]
        shares = self.covariance.nugget / self.places.counts[place]
        return (target_places[:, None] == place) * shares

    def with_stations(self, targets: Array, target_places: Array) -> Array:
        """The covariances of the true state at the targets with every reading."""
        covariances = self.covariance.between(targets, self.xy)
        if len(on := np.flatnonzero(target_places >= 0)):
            covariances[on] += self.nugget_shares(target_places[on], slice(None))
        return covariances

    def without_rounding(self, variance: Array) -> Array:
        return np.where(variance < ROUNDING * self.covariance.variance, 0.0, variance)

    def estimate(self, whitened_design: Array, whitened_response: Array) -> Coefficients:
        """Generalised least squares, given X and u with independent unit errors."""
        width = whitened_design.shape[1]
        if not width:
            return Coefficients(np.empty(0), np.empty((0, 0)))
        basis, triangle = np.linalg.qr(np.vstack([whitened_design, self.design.prior_rows]))
        root = solve_triangular(triangle, np.eye(width))
        values = np.concatenate([whitened_response, self.design.prior_values])
        return Coefficients(root @ (basis.T @ values), root @ root.T)
