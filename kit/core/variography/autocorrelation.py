"""Whether values are more alike at short distances than chance would make them."""

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from kit.core.frozen import Array

NEIGHBOURS = 8


def moran_score(xy: Array, values: Array) -> float:
    """Moran's I between near stations, in standard deviations above its value for noise.

    It is taken on normal scores, so that a single spike neither hides nor fakes a structure.
    """
    count = len(values)
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    scores = special.ndtri(ranks / count)
    scores -= scores.mean()
    weights = _proximity(xy)
    total, margins = weights.sum(), weights.sum(axis=1)
    moran = count / total * (scores @ (weights @ scores)) / (scores @ scores)
    spread = 2 * count**2 * weights.power(2).sum() - 4 * count * (margins @ margins) + 3 * total**2
    expected = -1 / (count - 1)
    variance = spread / ((count**2 - 1) * total**2) - expected**2
    return float((moran - expected) / np.sqrt(max(variance, 1e-300)))


def _proximity(xy: Array) -> sparse.csr_array:
    count, each = len(xy), min(NEIGHBOURS + 1, len(xy))
    distances, nearest = KDTree(xy).query(xy, each)
    rows = np.repeat(np.arange(count), each)
    spacing = np.median(distances[:, min(2, each - 1)]) or distances.max() or 1.0
    closeness = np.exp(-distances.ravel() / spacing) * (rows != nearest.ravel())
    weights = sparse.csr_array((closeness, (rows, nearest.ravel())), shape=(count, count))
    return weights.maximum(weights.T)
