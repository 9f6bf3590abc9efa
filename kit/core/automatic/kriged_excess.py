"""The excess as a smooth random field, which assumes no shape.

A few stations fix neither its range nor its direction, so these are drawn by their likelihood.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from kit.core.automatic.plume import Excess
from kit.core.chunks import checkpoint
from kit.core.frozen import Array
from kit.core.variography.variogram import Structure

RANGES = np.geomspace(0.3, 3, 6)  # of the size of the group
RATIOS = (0.5, 0.25, 0.125)
ANGLES = np.arange(0.0, 180, 10)
LEAST_NUGGET = 1e-3
# Less than this many sd is the background's own scatter, which the background's map has.
NOTICEABLE = 2.0


class KrigedExcess:
    """`count` simple krigings of the excess at some stations, each under its own variogram."""

    def __init__(self, near: Excess, raised: Array, size: float, count: int) -> None:
        values = np.where(near.value > NOTICEABLE * near.sd, near.value, 0.0)
        values = values if values.any() else near.value
        noise = np.diag(near.sd**2 / np.mean(values**2) + LEAST_NUGGET)
        self._origin, self._raised = raised[0], KDTree(raised)
        self._xy, self._reach = near.xy - self._origin, self._raised.query(near.xy)[0].max() + size
        structures, log_priors = zip(*_lattice(size), strict=True)
        duals, heights = zip(
            *(self._solve(each, noise, values) for each in structures), strict=True
        )
        posterior = np.add(heights, log_priors)
        total = np.cumsum(np.exp(posterior - posterior.max()))
        drawn = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
        distinct, self._member_of_row = np.unique(drawn, return_inverse=True)
        self._members = [(structures[k], duals[k]) for k in distinct]

    def _correlations(self, structure: Structure, xy: Array) -> Array:
        return structure.correlation(cdist(structure.reduce(xy), structure.reduce(self._xy)))

    def _solve(self, structure: Structure, noise: Array, values: Array) -> tuple[Array, float]:
        """The dual kriging weights, and the log-likelihood with the sill at its best."""
        checkpoint()
        factor = linalg.cho_factor(self._correlations(structure, self._xy) + noise)
        duals = linalg.cho_solve(factor, values)
        return duals, -np.log(np.diag(factor[0])).sum() - len(values) / 2 * np.log(values @ duals)

    def at(self, xy: Array) -> Array:
        """A row for each kriging. They fade out towards the last station consulted."""
        fade = np.clip(2 - 2 * self._raised.query(xy)[0] / self._reach, 0, 1)
        inside, heights = fade > 0, np.zeros((len(self._members), len(xy)))
        for row, (structure, duals) in zip(heights, self._members, strict=True):
            row[inside] = self._correlations(structure, xy[inside] - self._origin) @ duals
        return (np.maximum(heights, 0) * fade)[self._member_of_row]


def _lattice(size: float) -> Iterator[tuple[Structure, float]]:
    """Each with its log prior: every ratio is as likely as isotropy, whatever its angles."""
    for reach in size * RANGES:
        yield Structure("matern", 1.0, reach, 1.5), np.log(len(ANGLES))
        for ratio in RATIOS:
            yield from ((Structure("matern", 1.0, reach, 1.5, each, ratio), 0.0) for each in ANGLES)
