"""The distribution of a total, given the readings.

The nugget raises the mean of a back-transformed value, but averages out over any area. So it is
in the kriging variance σ², and not in the covariance K of the kriging errors.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from kit.core.errors import KitError
from kit.core.estimation.inventory import result
from kit.core.estimation.inventory.quadrature import Quadrature
from kit.core.estimation.inventory.result import Estimate
from kit.core.estimation.predictive import TAIL
from kit.core.estimation.simulation.joint import draws, is_one_field, predictor_of
from kit.core.frozen import Array
from kit.core.kriging.linear_predictor import LinearPredictor
from kit.core.notices import Notice
from kit.core.terms.transforms import Identity, Log, SquareRoot, Transform

if TYPE_CHECKING:
    from kit.core.estimation.fit import Fit

# Numbers in one array over all cells: the columns of K, or a batch of realisations.
MOST_VALUES = 2_000_000
LEAST_COLUMNS = 64
NUGGET_NODES = 5
# Of the total: a simulated mean with a larger standard error rests on a few draws.
MOST_NOISE = 0.02


def has_closed_form(fit: "Fit") -> bool:
    is_normal = fit.posterior is None and is_one_field(fit)
    return is_normal and isinstance(fit.transform, Identity | SquareRoot | Log)


def closed_form(fit: "Fit", quadrature: Quadrature) -> Estimate:
    sites, areas, transform = quadrature.sites, quadrature.areas, fit.transform
    predictor = predictor_of(fit, sites)
    if isinstance(transform, Identity):
        mean = predictor.mean() + fit.observations.offset_at(sites)
        return result.normal(areas @ mean, predictor.sum_variance(areas))
    [mean], [variance] = fit._krige(sites, with_bias=False)
    if isinstance(transform, Log):
        with np.errstate(over="ignore", invalid="ignore"):
            loads = areas * np.exp(mean + variance / 2)
            _require_finite(loads**2 * np.exp(variance), transform)
            beyond = _pair_sum(predictor, loads, lambda k: np.expm1(k) - k)
            spread = predictor.sum_variance(loads) + beyond
            _require_finite(spread + loads.sum() ** 2, transform)
        return result.lognormal(loads.sum(), spread, transform.offset * areas.sum())
    spread = predictor.sum_variance(2 * areas * mean) + 2 * _pair_sum(predictor, areas, np.square)
    return result.gamma(areas @ (mean**2 + variance), spread)


def _pair_sum(predictor: LinearPredictor, loads: Array, of: Callable[[Array], Array]) -> float:
    """ΣΣ loadsᵢ loadsⱼ of(Kᵢⱼ). Among many cells, j is a systematic sample by load."""
    count, wanted = len(loads), max(LEAST_COLUMNS, MOST_VALUES // len(loads))
    chosen, weights = np.arange(count), loads
    if wanted < count:
        step = loads.sum() / wanted
        marks = np.searchsorted(np.cumsum(loads), step * (np.arange(wanted) + 0.5))
        chosen, repeats = np.unique(marks, return_counts=True)
        weights = repeats * step
    return float(loads @ of(predictor.covariances_with(chosen)) @ weights)


def simulated(fit: "Fit", quadrature: Quadrature, count: int, seed: int) -> Estimate:
    """From pairs of realisations with opposite errors, which steadies the mean."""
    pairs, areas = (count + 1) // 2, quadrature.areas
    totals, batch = np.empty((2, pairs)), min(pairs, max(1, MOST_VALUES // len(areas)))
    for drawn in draws(fit, quadrature.sites, pairs, seed, batch, with_nugget=False):
        for row, sign in enumerate((1, -1)):
            values = _over_nugget(fit.transform, drawn.mean + sign * drawn.errors, drawn.nuggets)
            with np.errstate(over="ignore"):
                totals[row, drawn.numbers] = areas @ values
    with np.errstate(over="ignore"):
        _require_finite(totals**2, fit.transform)
    noise = totals.mean(axis=0).std() / np.sqrt(pairs)
    is_shaky = noise > MOST_NOISE * np.abs(totals).mean() or np.isfinite(fit.transform.ceiling)
    lower, upper = np.quantile(totals, [TAIL, 1 - TAIL])
    return Estimate(totals.mean(), totals.std(), lower, upper, (_HEAVY_TAIL,) * bool(is_shaky))


def _over_nugget(transform: Transform, fields: Array, nuggets: Array) -> Array:
    """Each cell's mean in the data's units."""
    scores, weights = special.roots_hermitenorm(NUGGET_NODES if nuggets.any() else 1)
    means = np.zeros(fields.shape)
    with np.errstate(over="ignore"):
        for score, weight in zip(scores, weights / weights.sum(), strict=True):
            means += weight * transform.inverse(fields + score * np.sqrt(nuggets))
    return means


def _require_finite(values: Array, transform: Transform) -> None:
    if not np.isfinite(values).all():
        raise KitError(
            f"The total has no finite mean on the scale {transform.describe('value')}: the "
            "back-transformed values are unbounded here. Use the log in place of a negative "
            "power, or else the square root or a region nearer the stations."
        )


_HEAVY_TAIL = Notice(
    "heavy_tail",
    "The total's distribution has a heavy tail, so its mean and sd can change with the seed. The "
    "interval is steadier. Use more realisations and, in place of a negative power, the log.",
)
