"""Gathering the nodes of a posterior into a few groups of variograms that predict alike."""

from typing import NamedTuple

import numpy as np

from kit.core.estimation.bayes.nodes import Nodes
from kit.core.frozen import Array
from kit.core.likelihood.extent import Extent
from kit.core.variography.variogram import Variogram


class Groups(NamedTuple):
    """Each node's group, each group's probability, and a variogram that stands for it."""

    of_node: Array
    weights: Array
    variograms: list[Variogram]


def gather(nodes: Nodes, extent: Extent, error_variance: float, most: int) -> Groups:
    spacing, size = extent
    lags = [spacing, spacing / 4, np.sqrt(spacing * size), size]
    semivariances = np.column_stack([nodes.psills * nodes.semivariances(lag) for lag in lags])
    features = np.log(semivariances + error_variance + 1e-12 * semivariances.max())
    members = _split(features, nodes.weights, most)
    of_node, variograms = np.empty(len(features), dtype=int), []
    for group, rows in enumerate(members):
        of_node[rows], weights = group, nodes.weights[rows]
        centre = np.average(features[rows], axis=0, weights=weights)
        typical = rows[np.argmin(np.sum((features[rows] - centre) ** 2, axis=1))]
        # Scaled to the group's mean semivariance between neighbours, which sets a variance.
        factor = np.average(semivariances[rows, 0], weights=weights) / semivariances[typical, 0]
        variograms.append(nodes.variogram(typical, factor))
    return Groups(of_node, np.bincount(of_node, nodes.weights), variograms)


def _split(features: Array, weights: Array, most: int) -> list[Array]:
    """Cuts the most scattered group across its principal axis, until there are enough."""

    def cut(rows: Array) -> tuple[float, Array, Array]:
        centred = features[rows] - np.average(features[rows], axis=0, weights=weights[rows])
        values, vectors = np.linalg.eigh((centred.T * weights[rows]) @ centred)
        side = centred @ vectors[:, -1] > 0
        return (values[-1] if side.any() and not side.all() else 0.0), rows, side

    groups = [cut(np.arange(len(weights)))]
    while len(groups) < most and max(group[0] for group in groups) > 0:
        _, rows, side = groups.pop(int(np.argmax([group[0] for group in groups])))
        groups += [cut(rows[side]), cut(rows[~side])]
    return [rows for _, rows, _ in groups]
