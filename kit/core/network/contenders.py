"""The ways of mapping that a reduction study compares, each scored on any subset of stations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kit.core.data.stations import Stations
from kit.core.estimation.fit import Fit
from kit.core.estimation.model import Model
from kit.core.frozen import Array
from kit.core.notices import Notice
from kit.core.terms.covariates import Polynomial, Spatial

METHODS = ("universal kriging", "external drift", "ols", "model output")
FITTED = "trend and bias of the whole network"


@dataclass(frozen=True, eq=False)
class Contender:
    """Leave-one-out scores of a model, or the errors of a column that predicts by itself."""

    stations: Stations
    predictor: Model | str
    notices: tuple[Notice, ...] = ()

    def scores(self, rows: Array) -> Mapping[str, float]:
        subset = self.stations.subset(rows)
        if isinstance(self.predictor, Model):
            return self.predictor.fit(subset).cross_validate().scores
        errors = subset.sites.numbers(self.predictor) - subset.values
        return {"me": errors.mean(), "urmse": errors.std(), "rmse": np.sqrt(np.mean(errors**2))}


def contender_for(
    method: str, stations: Stations, base: Model, drift: str, is_fixed: bool
) -> Contender:
    if method == "model output":
        return Contender(stations, drift)
    fit = _model_for(method, base, drift, (stations.x, stations.y)).fit(stations)
    notices = tuple(
        notice._replace(message=f"{method.capitalize()}, whole network: {notice.message}")
        for notice in fit.notices
        if notice not in stations.notices
    )
    if not is_fixed:
        return Contender(stations, fit.model.replace(transform=fit.transform), notices)
    return Contender(stations.with_column(FITTED, fit.residuals["fitted"]), _frozen(fit), notices)


def _model_for(method: str, base: Model, drift: str, axes: tuple[str, str]) -> Model:
    """The trend is in the coordinates or in the drift. Other terms of `base` stay in both."""
    spatial = [term for term in base.trend if isinstance(term, Spatial) or term in axes]
    others = [term for term in base.trend if term not in (drift, *spatial)]
    if method == "universal kriging":
        return base.replace(trend=[*(spatial or [Polynomial(1)]), *others])
    trend = [drift, *others]
    if method == "external drift":
        return base.replace(trend=trend)
    return base.replace(trend=trend, variogram="nugget", method="reml", prior=None, neighbours=None)


def _frozen(fit: Fit) -> Model:
    """Nothing is estimated again, but for the mean of a field without a sill."""
    return Model(
        transform=fit.transform,
        mean=0.0 if fit.variogram.is_bounded else None,
        known_trend={FITTED: 1.0},
        known_bias=fit.model.known_bias,
        error_variance=fit.model.error_variance,
        variogram=fit.variogram,
        neighbours=fit.model.neighbours,
        predictor=fit.model.predictor,
    )
