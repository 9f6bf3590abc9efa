"""Kriging with the variograms that stand for the groups of a posterior."""

from collections.abc import Callable

import numpy as np

from kit.core.chunks import checkpoint
from kit.core.estimation.bayes.every_node import EveryNode
from kit.core.estimation.bayes.groups import gather
from kit.core.estimation.bayes.nodes import Nodes
from kit.core.frozen import Array
from kit.core.kriging.global_solver import GlobalSolver
from kit.core.kriging.local_solver import LocalSolver
from kit.core.kriging.solver import solve
from kit.core.kriging.system import Coefficients, Moments
from kit.core.likelihood.extent import Extent
from kit.core.likelihood.regression import Regression
from kit.core.progress import steps
from kit.core.terms.observations import Observations

# More stations leave less doubt about the variogram, and make each group dearer.
GROUPS_BY_STATIONS = {50: 64, 150: 32, 500: 20, np.inf: 6}
MOST_WITH_NEIGHBOURS = 16
# Groups that are summed exactly from their nodes only have to give the mixture its shape.
EXACT_GROUPS = 16
MOST_FOR_EVERY_NODE = 500


class Ensemble:
    """A solver whose results have a row for each of `weights`.

    The solvers of the groups are made anew for each task, so that only one is in memory.
    """

    def __init__(
        self,
        observations: Observations,
        regression: Regression,
        nodes: Nodes,
        neighbours: int | None,
    ) -> None:
        self._observations, self._nodes, self.neighbours = observations, nodes, neighbours
        self.freedom, stations = nodes.freedom, observations.stations
        prior = nodes.lattice.sill_prior
        # How heavy the sill's tail is, also where it is integrated numerically.
        freedom = regression.freedom + (prior.freedom if prior else 0)
        self.sill_freedom = freedom if nodes.lattice.has_free_sill else None
        count, is_local = len(stations), (neighbours or np.inf) < len(stations)
        is_exact = np.isfinite(nodes.freedom) and not is_local and count <= MOST_FOR_EVERY_NODE
        most = EXACT_GROUPS if is_exact else _affordable_groups(count, is_local)
        error = float(np.median(observations.error_variance))
        self._groups = gather(nodes, Extent.of(stations), error, most)
        self.weights, self.variograms = self._groups.weights, self._groups.variograms
        exact = EveryNode(observations, regression, nodes, self._groups)
        self._every_node = exact if is_exact else None

    def each(self, task: Callable[[GlobalSolver | LocalSolver], tuple]) -> list[Array]:
        """The parts of a task's result, each with a row for every group."""
        results = []
        with steps(len(self.variograms)) as take:
            for variogram in self.variograms:
                checkpoint()
                results.append(task(solve(self._observations, variogram, self.neighbours).solver))
                take(1)
        return [np.array(part) for part in zip(*results, strict=True)]

    def coefficient_components(self) -> tuple[Array, Coefficients]:
        """Weights, and θ with its covariance under each."""
        if self._every_node:
            return self._nodes.weights, self._every_node.coefficients()
        return self.weights, Coefficients(*self.each(lambda solver: solver.coefficients))

    def predict(self, xy: Array, rows: Array) -> Moments:
        if self._every_node:
            return self._every_node.predict(xy, rows)
        return Moments(*self.each(lambda solver: solver.predict(xy, rows)))

    def leave_one_out(self) -> Moments:
        return Moments(*self.each(lambda solver: solver.leave_one_out()))

    def hold_out(self, folds: list[Array]) -> Moments:
        return Moments(*self.each(lambda solver: solver.hold_out(folds)))


def _affordable_groups(stations: int, is_local: bool) -> int:
    most = next(groups for limit, groups in GROUPS_BY_STATIONS.items() if stations <= limit)
    return min(most, MOST_WITH_NEIGHBOURS) if is_local else most
