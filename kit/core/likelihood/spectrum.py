"""Likelihoods on a lattice: one eigendecomposition for a range serves every nugget and sill."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from kit.core.chunks import checkpoint
from kit.core.frozen import Array
from kit.core.kriging.conditioning import LEAST_EIGENVALUE
from kit.core.kriging.covariance import Covariance
from kit.core.likelihood.regression import Regression, Whitened
from kit.core.notices import Notice
from kit.core.variography.variogram import Variogram

# The most stations taken as one, and in each block above that. Unequal error variances need a
# decomposition for every nugget too.
BLOCKING = {"equal errors": (1000, 400), "unequal errors": (400, 200)}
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
        matrices = [covariance.between(self._xy[rows], self._xy[rows]) for rows in self._blocks]
        floor = LEAST_EIGENVALUE * covariance.variance
        if not self.has_equal_errors:
            yield from (self._pencil(matrices, nugget, floor) for nugget in relative_nuggets)
            return
        values, rotated = self._rotate([np.linalg.eigh(each) for each in _watched(matrices)])
        values = np.maximum(values, 0)
        least = values.min() + self._errors[0] / self.regression.variance
        for nugget in relative_nuggets:
            yield Ray(rotated, values + nugget, self._errors) if least + nugget >= floor else None

    def _rotate(self, decompositions: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        pairs = zip(decompositions, self._blocks, strict=True)
        rotated = [vectors.T @ self.regression.columns[rows] for (_, vectors), rows in pairs]
        return np.concatenate([values for values, _ in decompositions]), np.vstack(rotated)

    def _pencil(self, matrices: list[Array], nugget: float, floor: float) -> Ray | None:
        """Diagonalises the errors and the rest at once. Either may be singular, but not both."""
        variance, decompositions, determinant = self.regression.variance, [], 0.0
        for matrix, rows in zip(_watched(matrices), self._blocks, strict=True):
            errors = self._errors[rows]
            factor, failed = linalg.lapack.dpotrf(
                variance * matrix + np.diag(variance * nugget + errors), lower=True
            )
            if failed or np.diag(factor).min() ** 2 < floor * variance:
                return None
            whitener = linalg.lapack.dtrtri(factor, lower=True)[0]
            values, vectors = np.linalg.eigh((whitener * errors) @ whitener.T)
            decompositions.append((np.clip(values, 0, 1), whitener.T @ vectors))
            determinant += 2 * np.log(np.diag(factor)).sum()
        shares, rotated = self._rotate(decompositions)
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


def _watched(matrices: list[Array]) -> Iterator[Array]:
    for matrix in matrices:
        checkpoint()
        yield matrix


def _halves(xy: Array, rows: Array, most: int) -> Iterator[Array]:
    if len(rows) <= most:
        yield rows
        return
    longer_side = np.argmax(np.ptp(xy[rows], axis=0))
    for half in np.array_split(rows[np.argsort(xy[rows, longer_side], kind="stable")], 2):
        yield from _halves(xy, half, most)
