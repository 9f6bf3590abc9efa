"""Kriging with every node of a posterior, at the cost of one decomposition for each range."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from kit.core.chunks import even_chunks
from kit.core.estimation.bayes.groups import Groups
from kit.core.estimation.bayes.nodes import Nodes
from kit.core.frozen import Array
from kit.core.kriging.covariance import Covariance
from kit.core.kriging.system import ROUNDING, Coefficients, Moments
from kit.core.likelihood.regression import Regression
from kit.core.likelihood.shapes import reshaped
from kit.core.likelihood.spectrum import Ray
from kit.core.progress import steps
from kit.core.terms.observations import Observations
from kit.core.threads import in_threads


class EveryNode:
    """The exact mean and variance of each group, where the sill only scales the covariance."""

    def __init__(
        self, observations: Observations, regression: Regression, nodes: Nodes, groups: Groups
    ) -> None:
        self._observations, self._regression = observations, regression
        self._nodes, self._groups = nodes, groups

    def _ranges(self) -> Iterator[tuple[Array, "_OneRange"]]:
        nodes = self._nodes
        for column in np.unique(nodes.columns):
            chosen = np.flatnonzero(nodes.columns == column)
            unit = reshaped(nodes.lattice.shape, float(nodes.ranges[chosen[0]]))
            covariance = Covariance(unit, self._observations.stations.xy)
            nuggets = nodes.relative_nuggets[chosen]
            yield chosen, _OneRange(self._observations, self._regression, covariance, nuggets)

    def coefficients(self) -> Coefficients:
        """θ and its covariance at each node."""
        parts = [(each.coefficients, self._nodes.psills[chosen]) for chosen, each in self._ranges()]
        return Coefficients(
            np.concatenate([part.estimate for part, _ in parts]),
            np.concatenate([part.covariance * psills[:, None, None] for part, psills in parts]),
        )

    def predict(self, xy: Array, rows: Array) -> Moments:
        nodes, groups, stations = self._nodes, self._groups, self._observations.stations
        first, second, within = np.zeros((3, len(groups.weights), len(xy)))
        # Moments are summed about one node's mean, or a large mean would cancel the variance.
        places, origin = stations.places.find(xy), np.empty(len(xy))

        def add(is_first: bool, chosen: Array, solver: _OneRange, part: slice) -> None:
            is_member = groups.of_node[chosen] == np.arange(len(groups.weights))[:, None]
            shares = is_member * nodes.weights[chosen] / groups.weights[:, None]
            means, variances = solver.predict(xy[part], rows[part], places[part])
            if is_first:
                origin[part] = means[0]
            first[:, part] += shares @ (means - origin[part])
            second[:, part] += shares @ (means - origin[part]) ** 2
            within[:, part] += (shares * nodes.psills[chosen]) @ variances

        with steps(len(set(nodes.columns))) as take:
            for index, (chosen, solver) in enumerate(self._ranges()):
                parts = even_chunks(len(xy), 4 * max(len(stations), rows.shape[1] * len(chosen)))
                in_threads(partial(add, not index, chosen, solver), parts)
                take(1)
        return Moments(origin + first, within + np.maximum(second - first**2, 0) * (within > 0))


class _OneRange:
    """The kriging equations at partial sill 1, for several nuggets, in the eigenbasis."""

    def __init__(
        self,
        observations: Observations,
        regression: Regression,
        covariance: Covariance,
        nuggets: Array,
    ) -> None:
        self._stations, self._covariance, self._nuggets = observations.stations, covariance, nuggets
        xy = self._stations.xy
        values, self._vectors = np.linalg.eigh(covariance.between(xy, xy))
        variances = np.maximum(values, 0) + nuggets[:, None]
        ray = Ray(self._vectors.T @ regression.columns, variances, np.zeros(len(xy)))
        self.coefficients, self._precisions = (
            regression.coefficients(ray.whiten(1.0)),
            1 / variances,
        )
        design = self._vectors.T @ observations.design.matrix
        residuals = (
            observations.response - self.coefficients.estimate @ observations.design.matrix.T
        )
        self._dual_weights = (residuals @ self._vectors) * self._precisions
        self._weighted_design = design.T * self._precisions[:, None, :]

    def predict(self, xy: Array, rows: Array, places: Array) -> Moments:
        """A row for each nugget, and a column for each target."""
        rotated = self._vectors.T @ self._covariance.between(self._stations.xy, xy)
        means, variances = self._krige(rotated, rows, slice(None))
        if len(on := np.flatnonzero(places >= 0)):
            own = self._stations.places
            shares = (own.of_point[:, None] == places[on]) / own.counts[places[on]]
            shares = self._vectors.T @ shares
            for k, nugget in enumerate(self._nuggets):
                kriged = self._krige(rotated[:, on] + nugget * shares, rows[on], slice(k, k + 1))
                means[k, on], variances[k, on] = kriged.mean[0], kriged.variance[0]
        sills = self._covariance.variance + self._nuggets[:, None]
        return Moments(means, np.where(variances < ROUNDING * sills, 0.0, variances))

    def _krige(self, rotated: Array, rows: Array, some: slice) -> Moments:
        estimate, covariance = (each[some] for each in self.coefficients)
        weighted = self._weighted_design[some].reshape(-1, len(rotated))
        unmatched = rows.T - (weighted @ rotated).reshape(*estimate.shape, len(rows))
        variances = self._covariance.variance + self._nuggets[some, None]
        variances = variances - self._precisions[some] @ rotated**2
        variances += np.sum((covariance @ unmatched) * unmatched, axis=1)
        return Moments(estimate @ rows.T + self._dual_weights[some] @ rotated, variances)
