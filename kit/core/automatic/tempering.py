"""Drawing from a posterior that may have several peaks: sequential Monte Carlo with tempering."""

from collections.abc import Callable

import numpy as np

from kit.core.chunks import checkpoint
from kit.core.frozen import Array

MOST_STAGES = 40
MOVES = 16
# Each stage takes in as much of the likelihood as keeps this share of the draws effective.
KEPT_SHARE = 0.5
STEPS = 2.0 ** np.arange(0, -20, -0.5)


def posterior_draws(log_likelihood: Callable[[Array], Array], size: int, count: int) -> Array:
    """`count` seeded draws of `size` parameters whose prior is standard normal."""
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((count, size))
    heights, power = log_likelihood(draws), 0.0
    for _ in range(MOST_STAGES):
        step = _step(heights, 1 - power)
        power += step
        weights = np.exp(step * (heights - heights.max()))
        chosen = np.searchsorted(
            np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum()
        )
        draws, heights = draws[chosen], heights[chosen]
        is_last = power > 1 - 1e-9
        for _ in range(MOVES * (1 + is_last)):
            _move(draws, heights, power, log_likelihood, rng)
        if is_last:
            break
    return rng.permutation(draws)


def _step(heights: Array, most: float) -> float:
    weights = np.exp(most * STEPS[:, None] * (heights - heights.max()))
    effective = weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1) / len(heights)
    return float(most * STEPS[effective >= KEPT_SHARE].max(initial=STEPS[-1]))


def _move(
    draws: Array,
    heights: Array,
    power: float,
    log_likelihood: Callable[[Array], Array],
    rng: np.random.Generator,
) -> None:
    """A Metropolis step in place, along the difference of two other draws (ter Braak 2006)."""
    checkpoint()
    count = len(draws)
    differences = draws[rng.permutation(count)] - draws[rng.permutation(count)]
    lengths = np.exp(rng.uniform(np.log(0.05), 0, (count, 1)))
    is_moved = rng.random(draws.shape) < rng.uniform(0.3, 1.5, (count, 1))
    proposed = draws + lengths * is_moved * (differences + 0.02 * rng.standard_normal(draws.shape))
    found = log_likelihood(proposed)
    gain = power * (found - heights) + np.sum(draws**2 - proposed**2, axis=1) / 2
    accepted = -rng.standard_exponential(count) < gain
    draws[accepted], heights[accepted] = proposed[accepted], found[accepted]
