"""A fit's true state at many places at once, on the transformed scale."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kit.core.chunks import checkpoint
from kit.core.data.sites import Sites
from kit.core.errors import require_count
from kit.core.estimation.bayes.ensemble import Ensemble
from kit.core.executors import spread
from kit.core.frozen import Array
from kit.core.kriging.global_solver import Targets
from kit.core.kriging.linear_predictor import LinearPredictor
from kit.core.kriging.solver import solve
from kit.core.kriging.unconditional import FieldSampler, Path
from kit.core.terms.observations import known_state
from kit.core.variography.variogram import Variogram

if TYPE_CHECKING:
    from kit.core.estimation.fit import Fit


# Each task of an executor carries the sampler, which is as large as some dozens of realisations.
MOST_TASKS = 16


class Draws(NamedTuple):
    """The realisations with these `numbers` are `mean + errors`, a column for each.

    `nuggets` is the variance of the nugget in each, whether or not `errors` include it.
    """

    numbers: Array
    mean: Array
    errors: Array
    nuggets: Array


def is_one_field(fit: "Fit") -> bool:
    """An automatic map of an anomaly is not, and has `_draws` of its own."""
    return not hasattr(fit, "_draws")


def has_every_term(fit: "Fit", sites: Sites) -> Array:
    terms = [sites.xy, fit.observations.design.rows(sites), known_state(fit.model, sites)]
    return np.isfinite(np.column_stack(terms)).all(axis=1)


def predictor_of(fit: "Fit", sites: Sites, variogram: Variogram | None = None) -> LinearPredictor:
    """With the fit's own variogram, or with one of its posterior."""
    observations = fit.observations
    solver = solve(observations, variogram, fit.neighbours).solver if variogram else fit._solver
    targets = Targets(sites.xy, observations.design.rows(sites))
    return LinearPredictor(solver, observations.local_trend, targets)


def draws(
    fit: "Fit", sites: Sites, count: int, seed: int, batch: int, with_nugget: bool
) -> Iterator[Draws]:
    """`count` realisations, about `batch` at a time."""
    require_count("The seed", seed, least=0)
    if own := getattr(fit, "_draws", None):
        return own(sites, count, seed, batch, with_nugget)
    return spread(_Batch.draw, _batches(fit, sites, count, seed, batch, with_nugget), MOST_TASKS)


class _Batch(NamedTuple):
    """All that some realisations need, wherever they are drawn."""

    numbers: Array
    mean: Array
    errors: "_Errors"
    generators: list[np.random.Generator]
    scales: Array
    width: int

    def draw(self) -> Draws:
        drawn = self.errors.draw(self.generators, self.width) * self.scales
        return Draws(self.numbers, self.mean, drawn, self.errors.nugget * self.scales**2)


def _batches(
    fit: "Fit", sites: Sites, count: int, seed: int, batch: int, with_nugget: bool
) -> Iterator[_Batch]:
    """Each realisation has its own generator and, in Bayes, variogram."""
    ensemble, offset = fit._ensemble, fit.observations.offset_at(sites)
    generators = [np.random.default_rng([seed, number]) for number in range(count)]
    groups, scales = map(
        np.array, zip(*(_variogram_of(ensemble, g) for g in generators), strict=True)
    )
    batch = max(8, 2 * batch // len(ensemble.weights)) if ensemble else batch
    places = fit.stations.places
    path = Path(np.vstack([places.xy, sites.xy[places.find(sites.xy) < 0]]), fit.variogram)
    for group in np.unique(groups):
        variogram = ensemble.variograms[group] if ensemble else None
        predictor = predictor_of(fit, sites, variogram)
        errors = _Errors(predictor, FieldSampler(variogram or fit.variogram, path), with_nugget)
        mean, members = (predictor.mean() + offset)[:, None], np.flatnonzero(groups == group)
        for numbers in np.split(members, range(batch, len(members), batch)):
            own = [generators[number] for number in numbers]
            yield _Batch(numbers, mean, errors, own, scales[numbers], batch)


def _variogram_of(ensemble: Ensemble | None, generator: np.random.Generator) -> tuple[int, float]:
    """A group of the posterior, and the factor on its sd that an uncertain sill brings."""
    if ensemble is None:
        return 0, 1.0
    group, freedom = generator.choice(len(ensemble.weights), p=ensemble.weights), ensemble.freedom
    return group, 1.0 if np.isinf(freedom) else np.sqrt(
        (freedom - 2) / generator.chisquare(freedom)
    )


class _Errors:
    """A simulated field at the targets, less its prediction from simulated readings.

    The sampler's points are the stations' places, and then the targets that are on none.
    """

    def __init__(
        self, predictor: LinearPredictor, sampler: FieldSampler, with_nugget: bool
    ) -> None:
        self._predictor, self._system = predictor, predictor.system
        places, is_new = self._system.places, predictor.places < 0
        self._point = np.where(is_new, len(places) + np.cumsum(is_new) - 1, predictor.places)
        self._sampler, self.nugget = sampler, self._system.covariance.nugget
        self._nugget_sd = np.sqrt(self.nugget)
        # A target on stations shares the mean of their nuggets.
        own_share = np.where(is_new, 1.0, 1 - 1 / places.counts[predictor.places])
        self._own_sd = with_nugget * self._nugget_sd * np.sqrt(own_share)[:, None]
        stations, priors = len(self._system.xy), len(self._system.design.prior_values)
        self._ends = np.cumsum(
            [len(places) + is_new.sum(), stations, stations, priors, len(is_new)]
        )

    def draw(self, generators: list[np.random.Generator], width: int) -> Array:
        checkpoint()
        # Always as wide, so that not even the rounding depends on how many are asked for.
        noise = np.zeros((self._ends[-1], width))
        for column, generator in enumerate(generators):
            noise[:, column] = generator.standard_normal(len(noise))
        of_field, of_nugget, of_error, priors, own = np.split(noise, self._ends[:-1])
        field, nuggets = self._sampler.fields(of_field), self._nugget_sd * of_nugget
        readings = field[self._system.places.of_point] + nuggets
        readings += np.sqrt(self._system.error_variance)[:, None] * of_error
        truth = field[self._point] + self._predictor.mean_at_places(nuggets) + self._own_sd * own
        return (truth - self._predictor.apply(readings, priors))[:, : len(generators)]
