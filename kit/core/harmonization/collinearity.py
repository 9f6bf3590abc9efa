"""How far the bias terms and the trend terms describe the same stations."""

import numpy as np
import pandas as pd
from scipy import linalg

from kit.core.chunks import checkpoint
from kit.core.frozen import Array
from kit.core.harmonization.levels import PlacedTerm, placed_terms
from kit.core.terms.design import RANK_TOLERANCE, Design
from kit.core.terms.observations import Observations


def correlation_table(observations: Observations) -> pd.DataFrame:
    """Pearson's r of every bias column with every trend column, a level being a 0/1 column."""
    biases, bias_columns = _unit_columns(observations, "bias")
    trends, trend_columns = _unit_columns(observations, "trend")
    correlations = np.clip(bias_columns.T @ trend_columns, -1, 1).ravel()
    table = pd.DataFrame(
        {
            "bias": np.repeat(biases, len(trends)),
            "trend": np.tile(trends, len(biases)),
            "correlation": correlations,
        }
    )
    # Rounded, so that the mirrored levels of a two-level term stay in their order.
    order = np.argsort(-np.abs(correlations).round(12), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _unit_columns(observations: Observations, role: str) -> tuple[Array, Array]:
    sites, terms = observations.stations.sites, list(placed_terms(observations.design, role))
    columns = np.hstack([np.empty((len(sites), 0)), *(term.values(sites) for term in terms)])
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    labels = np.array([name for term in terms for name in term.labels], dtype=object)
    return labels, columns / np.where(lengths > 0, lengths, np.nan)


def inflation_table(design: Design) -> pd.DataFrame:
    """Each level's least squares variance, over what it would be were its term the only one."""
    terms = placed_terms(design) if design.is_bias.any() else ()
    rows = [
        (term.block.name, level, term.block.role, factor)
        for term in terms
        for level, factor in zip(term.block.levels, _inflation(design, term), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["term", "level", "role", "vif"], dtype=object)
    return table.astype({"vif": float})


def _inflation(design: Design, term: PlacedTerm) -> Array:
    checkpoint()
    matrix = design.matrix / np.sqrt(len(design.matrix))
    own, others = matrix[:, term.columns], np.delete(matrix, term.columns, axis=1)
    basis = linalg.orth(others, RANK_TOLERANCE) if others.size else others
    contrasts = design.to_levels[term.rows, term.columns]
    alone = _variances(own, contrasts)
    with_others = _variances(own - basis @ (basis.T @ own), contrasts)
    # A reference level has no variance to inflate.
    is_defined = np.isfinite(alone) & (alone > 0)
    return np.divide(with_others, alone, out=np.full(len(alone), np.nan), where=is_defined)


def _variances(columns: Array, contrasts: Array) -> Array:
    """Infinite for a contrast that the columns cannot give, which only a prior lets through."""
    _, lengths, axes = np.linalg.svd(columns, full_matrices=False)
    parts, is_seen = (contrasts @ axes.T) ** 2, lengths > RANK_TOLERANCE
    is_lost = parts[:, ~is_seen].sum(axis=1) > 1e-12 * parts.sum(axis=1)
    return np.where(is_lost, np.inf, parts[:, is_seen] @ lengths[is_seen] ** -2)
