"""The step between two networks, from only the stations near their border.

The step is a contrast λ of readings less the fitted trend and the other biases, so it equals the
model's difference plus λᵀr, for the model's residuals r. Those are uncorrelated with the
coefficients, so the two variances add, and that of λᵀr is λᵀCλ - λᵀX cov(θ) Xᵀλ.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from kit.core.chunks import checkpoint
from kit.core.estimation.fit import Fit
from kit.core.frozen import Array
from kit.core.harmonization.levels import PlacedTerm, placed_terms
from kit.core.harmonization.uncertainty import Uncertainty, sd_of
from kit.core.kriging.conditioning import condition
from kit.core.kriging.covariance import Covariance
from kit.core.space.adjacency import adjacent_pairs
from kit.core.terms.blocks import Category

# Each station that faces the other network brings this many of its own, itself included.
DEPTH = 3
MOST_ON_A_SIDE = 150
COUNTS = ["n_first", "n_second"]
FIGURES = ["difference", "sd", "model_difference", "model_sd"]


def border_table(fit: Fit, uncertainty: Uncertainty) -> pd.DataFrame:
    terms = placed_terms(fit.observations.design, "bias")
    networks = [term for term in terms if isinstance(term.block, Category)]
    rows = []
    if networks:
        borders = _Borders(fit, uncertainty)
        rows = [row for term in networks for row in borders.of(term)]
    table = pd.DataFrame(rows, columns=["term", "first", "second", *COUNTS, *FIGURES], dtype=object)
    return table.astype(dict.fromkeys(COUNTS, int) | dict.fromkeys(FIGURES, float))


class _Borders:
    def __init__(self, fit: Fit, uncertainty: Uncertainty) -> None:
        self._sites, self._design = fit.stations.sites, fit.observations.design
        self._reported, self._solved = uncertainty
        self._residuals = fit.residuals["residual"].to_numpy()
        variogram, self._errors, _ = condition(fit.observations, fit.variogram)
        self._covariance = Covariance(variogram, self._sites.xy)
        self._pairs = adjacent_pairs(self._sites.xy)

    def of(self, term: PlacedTerm) -> Iterator[tuple[object, ...]]:
        block = term.block
        assert isinstance(block, Category)
        for (first, second), sides in _sides(self._sites.xy, block.codes(self._sites), self._pairs):
            contrast = np.zeros((1, len(self._reported.estimate)))
            contrast[0, term.rows][[first, second]] = 1, -1
            [modelled], [sd] = contrast @ self._reported.estimate, sd_of(self._reported, contrast)
            excess, variance = self._unexplained_step(*sides)
            names = block.name, block.levels[first], block.levels[second]
            local = modelled + excess, np.sqrt(sd**2 + variance)
            yield *names, *map(len, sides), *local, modelled, sd

    def _unexplained_step(self, first: Array, second: Array) -> tuple[float, float]:
        """λᵀr and its variance, for the best weights that sum to 1 on one side and -1 opposite."""
        near = np.concatenate([first, second])
        sides = np.repeat(np.eye(2), [len(first), len(second)], axis=0)
        covariance = self._covariance.among(self._sites.xy[near], self._errors[near])
        weighted = np.linalg.solve(covariance, sides)
        weights = weighted @ np.linalg.solve(sides.T @ weighted, [1, -1])
        total = weights @ covariance @ weights
        [explained] = self._solved.variance_of(weights[None] @ self._design.matrix[near])
        # Nothing is left where the border's stations are all that the model has, too.
        variance = total - explained if total - explained > 1e-9 * total else 0.0
        return weights @ self._residuals[near], variance


def _sides(xy: Array, codes: Array, pairs: Array) -> Iterator[tuple[Array, list[Array]]]:
    """The codes of each two networks that meet, and the stations on either side."""
    crossing = pairs[codes[pairs[:, 0]] != codes[pairs[:, 1]]]
    crossing = np.take_along_axis(crossing, np.argsort(codes[crossing], axis=1), axis=1)
    behind = _nearest_in_network(xy, codes)
    for networks in np.unique(codes[crossing], axis=0):
        checkpoint()
        facing = crossing[(codes[crossing] == networks).all(axis=1)]
        yield networks, [pd.unique(behind[side].ravel())[:MOST_ON_A_SIDE] for side in facing.T]


def _nearest_in_network(xy: Array, codes: Array) -> Array:
    nearest = np.empty((len(xy), DEPTH), dtype=int)
    for code in np.unique(codes):
        members = np.flatnonzero(codes == code)
        ranks = np.minimum(np.arange(1, DEPTH + 1), len(members))
        nearest[members] = members[KDTree(xy[members]).query(xy[members], ranks)[1]]
    return nearest
