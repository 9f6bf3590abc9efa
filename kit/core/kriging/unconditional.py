"""Gaussian fields at any points, by sequential simulation along one random path."""

import numpy as np
from scipy import linalg, sparse

from kit.core.chunks import checkpoint, chunks
from kit.core.frozen import Array
from kit.core.kriging.covariance import Covariance
from kit.core.kriging.vecchia import conditioning_groups, innovations

EXACT_HEAD = 1000
CONDITIONED_ON = 30
# Of the variance: keeps the factor of a very smooth field from failing on rounding errors.
ROUNDING = 1e-10


class FieldSampler:
    """The first points are drawn exactly, and each later one given its nearest earlier ones."""

    def __init__(self, covariance: Covariance, xy: Array) -> None:
        self._order = np.random.default_rng(0).permutation(len(xy))
        self._covariance, self._xy = covariance, xy[self._order]
        self._is_flat = not covariance.field_variance
        if not self._is_flat:
            self._factor = linalg.cholesky(self._among(self._xy[:EXACT_HEAD]), lower=True)
            batches = conditioning_groups(self._xy, EXACT_HEAD, CONDITIONED_ON)
            self._steps = [self._step(groups) for groups in batches]

    def _among(self, xy: Array) -> Array:
        rounding = ROUNDING * self._covariance.field_variance
        return self._covariance.between(xy, xy) + rounding * np.eye(xy.shape[-2])

    def _step(self, groups: Array) -> tuple[Array, sparse.csr_array, Array]:
        """A batch of points, their regression on earlier ones, and the sd that it leaves."""
        parts = chunks(len(groups), 8 * CONDITIONED_ON**2)
        rows = np.vstack([innovations(self._among(self._xy[groups[part]])) for part in parts])
        sd, starts = 1 / rows[:, -1:], CONDITIONED_ON * np.arange(len(groups) + 1)
        entries = (-rows[:, :-1] * sd).ravel(), groups[:, :-1].ravel(), starts
        return groups[:, -1], sparse.csr_array(entries, shape=(len(groups), len(self._xy))), sd

    def fields(self, noise: Array) -> Array:
        """A field without nugget for each column of standard normal `noise`."""
        drawn = np.zeros(noise.shape)
        if self._is_flat:
            return drawn
        drawn[:EXACT_HEAD] = self._factor @ noise[:EXACT_HEAD]
        for points, regression, sd in self._steps:
            checkpoint()
            drawn[points] = regression @ drawn + sd * noise[points]
        return drawn[np.argsort(self._order)]
