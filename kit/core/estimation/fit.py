"""A model fitted to stations."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kit.core.chunks import chunks
from kit.core.data.sites import Sites
from kit.core.estimation.interpolator import Interpolator
from kit.core.estimation.iteration import VariogramEstimate
from kit.core.estimation.predictive import Predictive
from kit.core.frozen import Array
from kit.core.kriging.solver import solve
from kit.core.kriging.system import Moments
from kit.core.notices import Notice
from kit.core.terms.observations import Observations, error_variances, known_state, known_sum

if TYPE_CHECKING:
    from kit.core.estimation.model import Model


class Fit(Interpolator):
    """Made by `Model.fit`. `variogram` and `neighbours` are those really used."""

    def __init__(
        self, model: "Model", observations: Observations, estimate: VariogramEstimate
    ) -> None:
        self.model, self.observations, self._estimate = model, observations, estimate
        self.stations, self.sample = observations.stations, estimate.sample
        solved = solve(observations, estimate.variogram, model.neighbours)
        self._solver, self.variogram, self.neighbours, solver_notices = solved
        self.notices: tuple[Notice, ...] = (
            *observations.notices,
            *_constancy_notices(observations),
            *estimate.notices,
            *solver_notices,
        )

    def __repr__(self) -> str:
        return f"<Fit to {len(self.stations)} stations: {self.variogram!r}>"

    @property
    def history(self) -> pd.DataFrame:
        """The variogram of each round, and the largest change of a coefficient, in its sd."""
        return self._estimate.history

    @property
    def coefficients(self) -> pd.DataFrame:
        """term, level, role, estimate, sd and n, on the transformed scale."""
        design, fitted = self.observations.design, self._solver.coefficients
        table = design.levels()
        sd = np.sqrt(np.maximum(fitted.variance_of(design.to_levels), 0))
        if not self.variogram.is_bounded:
            sd[0] = np.nan  # a field without a sill has no mean to be sure of
        table.insert(3, "estimate", design.to_levels @ fitted.estimate)
        table.insert(4, "sd", sd)
        return table

    @property
    def residuals(self) -> pd.DataFrame:
        """id, fitted (trend and bias) and residual (the rest), on the transformed scale."""
        observations = self.observations
        estimated = observations.design.matrix @ self._solver.coefficients.estimate
        columns = {
            "id": self.stations.ids,
            "fitted": estimated + known_state(self.model, self.stations.sites),
            "residual": observations.response - estimated,
        }
        return pd.DataFrame(columns, index=self.stations.sites.table.index)

    def _krige(self, sites: Sites, with_bias: bool) -> Moments:
        design = self.observations.design
        mean, variance = np.full((2, len(sites)), np.nan)
        for part in chunks(len(sites), design.matrix.shape[1]):
            some = sites.take(part)
            rows, known = design.rows(some, with_bias), known_state(self.model, some)
            usable = np.isfinite(np.column_stack([some.xy, rows, known])).all(axis=1)
            kriged = self._solver.predict(some.xy[usable], rows[usable])
            mean[part][usable] = kriged.mean + known[usable]
            variance[part][usable] = kriged.variance
        return Moments(mean, variance)

    def _predict(self, sites: Sites) -> pd.DataFrame:
        state = Predictive(*self._krige(sites, with_bias=False), self.observations.transform)
        return state.summary(self.model.predictor)

    def _predict_readings(self, sites: Sites, observed: Array) -> pd.DataFrame:
        mean, variance = self._krige(sites, with_bias=True)
        errors = error_variances(self.model, sites)
        mean[np.isnan(errors)] = np.nan
        return self._compare(sites, Moments(mean, variance + errors), observed)

    def _hold_out(self, folds: list[Array] | None) -> pd.DataFrame:
        sites = self.stations.sites
        held = self._solver.leave_one_out() if folds is None else self._solver.hold_out(folds)
        readings = Moments(held.mean + known_state(self.model, sites), held.variance)
        return self._compare(sites, readings, self.stations.values)

    def _compare(self, sites: Sites, readings: Moments, observed: Array) -> pd.DataFrame:
        shift = known_sum(self.model.known_bias, sites)
        predictive = Predictive(*readings, self.observations.transform, shift)
        return predictive.against(observed, self.model.predictor)


def _constancy_notices(observations: Observations) -> tuple[Notice, ...]:
    values = observations.stations.values
    if not np.ptp(values):
        message = f"All values are equal to {values[0]:g}, so the map is that constant."
        return (Notice("constant_values", message),)
    if not observations.ols_residuals.any():
        return (Notice("exact_trend", "The trend explains the values exactly."),)
    return ()
