"""The posterior probability of each variogram of a lattice.

Where nothing else sets a scale, the partial sill is integrated out in closed form. A known error
variance or a normal prior sets one, and the sill is then integrated numerically.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kit.core.chunks import checkpoint
from kit.core.errors import KitError
from kit.core.estimation.bayes.lattice import Lattice
from kit.core.frozen import Array
from kit.core.likelihood.shapes import reshaped
from kit.core.likelihood.spectrum import Ray, Spectra
from kit.core.threads import in_threads
from kit.core.variography.variogram import Variogram

# Of the largest: a smaller probability changes no digit of a prediction.
NEGLIGIBLE = 1e-14


@dataclass(frozen=True, eq=False)
class Nodes:
    """For each node: its `column` (range) and `row` (relative nugget), sill and weight.

    Where `freedom` is finite, the sill at a node is scaled inverse-χ², and `psills` is its mean.
    Otherwise a node stands for the sills within half its step, on the log scale.
    """

    lattice: Lattice
    columns: Array
    rows: Array
    psills: Array
    steps: Array
    weights: Array
    freedom: float
    probabilities: Array
    singular: int

    @property
    def ranges(self) -> Array:
        return self.lattice.ranges.values[self.columns]

    @property
    def relative_nuggets(self) -> Array:
        return self.lattice.nuggets.values[self.rows]

    def variogram(self, node: int, factor: float = 1.0) -> Variogram:
        psill = self.psills[node] * factor
        nugget = psill * self.relative_nuggets[node]
        return reshaped(self.lattice.shape, self.ranges[node], psill, nugget)

    def semivariances(self, distance: float) -> Array:
        """Of each node, per unit of its partial sill."""
        shape = self.lattice.shape
        field = reshaped(shape, 1.0)(distance / self.lattice.ranges.values)
        return field[self.columns] + self.relative_nuggets * (distance != 0)


class _Sills(NamedTuple):
    psills: Array
    log_weights: Array
    step: float = 0.0


def weigh(lattice: Lattice, spectra: Spectra) -> Nodes:
    freedom = _freedom(lattice, spectra)
    prior = np.outer(lattice.nuggets.prior, lattice.ranges.prior)

    def tables_of(column: int) -> list[Array]:
        """One for each relative nugget that is not singular."""
        rows, tables = np.flatnonzero(prior[:, column]), []
        nuggets = lattice.nuggets.values[rows]
        rays = spectra.rays(reshaped(lattice.shape, lattice.ranges.values[column]), nuggets)
        for row, nugget, ray in zip(rows, nuggets, rays, strict=True):
            checkpoint()
            if ray is not None:
                psills, heights, step = _integrate(ray, nugget, lattice, spectra, freedom)
                heights = heights + np.log(prior[row, column])
                fields = np.broadcast_arrays(column, row, psills, step, heights)
                tables.append(np.column_stack(fields))
        return tables

    found = [table for tables in in_threads(tables_of, range(prior.shape[1])) for table in tables]
    singular = int(np.count_nonzero(prior)) - len(found)
    if not found:
        raise KitError("Every variogram of the prior is singular here. Allow a larger nugget.")
    return _normalised(lattice, np.vstack(found), freedom, singular)


def _normalised(lattice: Lattice, table: Array, freedom: float, singular: int) -> Nodes:
    (columns, rows), (psills, steps, heights) = table.T[:2].astype(int), table.T[2:]
    weights = np.exp(heights - heights.max())
    probabilities = np.zeros((len(lattice.nuggets.values), len(lattice.ranges.values)))
    np.add.at(probabilities, (rows, columns), weights / weights.sum())
    kept = weights > NEGLIGIBLE
    each = columns[kept], rows[kept], psills[kept], steps[kept], weights[kept] / weights[kept].sum()
    return Nodes(lattice, *each, freedom, probabilities, singular)


def _freedom(lattice: Lattice, spectra: Spectra) -> float:
    if not (spectra.is_scale_free and lattice.has_free_sill):
        return np.inf
    return spectra.regression.freedom + (lattice.sill_prior.freedom if lattice.sill_prior else 0)


def _integrate(
    ray: Ray, relative_nugget: float, lattice: Lattice, spectra: Spectra, freedom: float
) -> _Sills:
    regression, prior = spectra.regression, lattice.sill_prior
    if np.isfinite(freedom):
        determinants, squares = regression.terms(ray.whiten(np.ones(1)))
        squares = squares + (prior.freedom * prior.scale if prior else 0)
        return _Sills(squares / (freedom - 2), -(determinants + freedom * np.log(squares)) / 2)

    def height(psills: Array) -> Array:
        believed = prior.log_density_of_log(psills) if prior else 0.0
        return regression.log_likelihood(ray.whiten(psills)) + believed

    if not lattice.has_free_sill:
        psills = np.array([lattice.held_sill(relative_nugget)])
        return _Sills(psills, height(psills))
    logs, heights = spectra.sills_that_matter(height)
    heights[[0, -1]] -= np.log(2)  # the trapezoid rule
    step = logs[1] - logs[0]
    return _Sills(np.exp(logs), heights + np.log(step), step)
