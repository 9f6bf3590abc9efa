"""Likelihoods on a lattice: one eigendecomposition for a range serves every nugget and sill."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from kit.core.chunks import checkpoint, chunks
from kit.core.frozen import Array
from kit.core.kriging.conditioning import LEAST_EIGENVALUE
from kit.core.kriging.covariance import Covariance
from kit.core.likelihood.regression import Regression, Whitened
from kit.core.notices import Notice
from kit.core.variography.variogram import Variogram

# The most stations taken as one, and in each block above that. Unequal error variances need a
# decomposition for every nugget too.
BLOCKING = {"equal errors": (1000, 400), "unequal errors": (400, 200)}
# Past this many stations the blocks are half as large, which takes a third of the time.
VERY_MANY = 20_000
# Partial sills are searched between these multiples of the residual variance.
SILL_BOUNDS = (1e-4, 1e6)
SILL_NODES = 48
NEGLIGIBLE_DROP = 12.0


@dataclass(frozen=True, eq=False)
class Ray:
    """The covariances of one range and relative nugget, at every partial sill.

    In the basis of `rotated`, C is diagonal: `psill * slopes + offsets`.
    """

    rotated: Array
    slopes: Array
    offsets: Array
    log_determinant: float = 0.0

    def whiten(self, psills: Array | float) -> Whitened:
        if np.ndim(psills) and len(parts := list(chunks(np.size(psills), self.rotated.size))) > 1:
            some = [self._whiten(np.asarray(psills)[part]) for part in parts]
            return Whitened(*map(np.concatenate, zip(*some, strict=True)))
        return self._whiten(psills)

    def _whiten(self, psills: Array | float) -> Whitened:
        variances = np.asarray(psills)[..., None] * self.slopes + self.offsets
        if np.ndim(psills) and not self.offsets.any():  # the sills only scale one matrix
            gram = (self.rotated.T / self.slopes) @ self.rotated / np.reshape(psills, (-1, 1, 1))
        else:
            gram = (self.rotated.T / variances[..., None, :]) @ self.rotated
        return Whitened(gram, self.log_determinant + np.log(variances).sum(axis=-1))


class Spectra:
    """Makes rays. Many stations are cut into compact blocks that count as independent."""

    def __init__(self, xy: Array, errors: Array, regression: Regression) -> None:
        self.regression, self._xy, self._errors = regression, xy, errors
        self.has_equal_errors = not np.ptp(errors)
        self.is_scale_free = not (errors.any() or regression.has_priors)
        whole, most = BLOCKING["equal errors" if self.has_equal_errors else "unequal errors"]
        most //= 2 if len(xy) > VERY_MANY else 1
        self._blocks = list(_halves(xy, np.arange(len(xy)), most if len(xy) > whole else whole))
        self.is_exact = len(self._blocks) == 1
        message = (
            f"With {len(xy):,} stations the likelihood is that of {len(self._blocks)} compact "
            "blocks of them, taken as independent."
        )
        self.notices = () if self.is_exact else (Notice("approximate_likelihood", message),)

    def rays(self, unit: Variogram, relative_nuggets: Array) -> Iterator[Ray | None]:
        """For a variogram of partial sill 1. None where the covariance is singular."""
        covariance = Covariance(unit, self._xy)
        floor = LEAST_EIGENVALUE * covariance.variance
        if not self.has_equal_errors:
            yield from (self._pencil(covariance, nugget, floor) for nugget in relative_nuggets)
            return
        spectra = []
        for matrix, _, columns in self._each_block(covariance):
            values, vectors = np.linalg.eigh(matrix)
            spectra.append((np.maximum(values, 0), vectors.T @ columns))
        values, rotated = map(np.concatenate, zip(*spectra, strict=True))
        least = values.min() + self._errors[0] / self.regression.variance
        for nugget in relative_nuggets:
            yield Ray(rotated, values + nugget, self._errors) if least + nugget >= floor else None

    def _each_block(self, covariance: Covariance) -> Iterator[tuple[Array, Array, Array]]:
        """Its covariances, error variances and columns. Only one block is in memory."""
        for rows in self._blocks:
            checkpoint()
            xy = self._xy[rows]
            yield covariance.between(xy, xy), self._errors[rows], self.regression.columns[rows]

    def _pencil(self, covariance: Covariance, nugget: float, floor: float) -> Ray | None:
        """Diagonalises the errors and the rest at once. Either may be singular, but not both."""
        variance, spectra, determinant = self.regression.variance, [], 0.0
        for matrix, errors, columns in self._each_block(covariance):
            factor, failed = linalg.lapack.dpotrf(
                variance * matrix + np.diag(variance * nugget + errors), lower=True
            )
            if failed or np.diag(factor).min() ** 2 < floor * variance:
                return None
            whitener = linalg.lapack.dtrtri(factor, lower=True)[0]
            values, vectors = np.linalg.eigh((whitener * errors) @ whitener.T)
            spectra.append((np.clip(values, 0, 1), vectors.T @ (whitener @ columns)))
            determinant += 2 * np.log(np.diag(factor)).sum()
        shares, rotated = map(np.concatenate, zip(*spectra, strict=True))
        return Ray(rotated, (1 - shares) / variance, shares, determinant)

    def sills_that_matter(self, height: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Evenly spaced logs of partial sills that span a log density, and its values there."""
        low, high = np.log(self.regression.variance * np.array(SILL_BOUNDS))
        while True:
            logs = np.linspace(low, high, SILL_NODES)
            heights = height(np.exp(logs))
            kept = np.flatnonzero(heights >= heights.max() - NEGLIGIBLE_DROP)
            first, last = max(kept[0] - 1, 0), min(kept[-1] + 1, SILL_NODES - 1)
            if last - first >= 0.7 * SILL_NODES or high - low < 1e-6:
                return logs, heights
            low, high = logs[first], logs[last]


def _halves(xy: Array, rows: Array, most: int) -> Iterator[Array]:
    if len(rows) <= most:
        yield rows
        return
    longer_side = np.argmax(np.ptp(xy[rows], axis=0))
    for half in np.array_split(rows[np.argsort(xy[rows, longer_side], kind="stable")], 2):
        yield from _halves(xy, half, most)
