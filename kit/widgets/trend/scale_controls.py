"""The transform, and the trend in the coordinates."""

from kit.core.terms.covariates import Polynomial
from kit.core.terms.transforms import Log
from kit.state.study import Study
from kit.widgets.controls import (
    choice,
    number_field,
    offer,
    row,
    set_visible,
)
from kit.widgets.view import View

TRANSFORMS = {"None": None, "Logarithm": "log", "Square root": "sqrt"}
PREDICTORS = {"Median": "median", "Mean": "mean"}
DEGREES = {"None": 0, "Linear": 1, "Quadratic": 2, "Cubic": 3}


class ScaleControls(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.transform = choice("Transform", "Krige skewed readings on another scale", TRANSFORMS)
        self.offset = number_field("Offset", "Added before taking the logarithm, to allow zeros")
        self.predictor = choice("Predict", "Which summary of the skewed result to map", PREDICTORS)
        self.degree = choice("Trend in x and y", "A polynomial in the coordinates", DEGREES)
        self._on(self.transform, self._set_transform)
        self._on(self.offset, lambda offset: self._set_transform(Log(offset) if offset else "log"))
        self._on(self.predictor, lambda predictor: self._set_model(predictor=predictor))
        self._on(self.degree, self._set_degree)
        self._open([row(self.transform, self.offset, self.predictor, self.degree)], nested=True)

    def _set_transform(self, transform: object) -> None:
        """A variogram that was set on the old scale means nothing on the new one."""
        model = self.study.model
        variogram = model.variogram.family if model.spec is None else model.variogram
        self._set_model(transform=transform, variogram=variogram, mean=None)

    def _set_degree(self, degree: int) -> None:
        others = [term for term in self.study.model.trend if not isinstance(term, Polynomial)]
        self._set_model(trend=others + [Polynomial(degree) for _ in range(degree > 0)], mean=None)

    def _sync(self) -> None:
        model = self.study.model
        transform = model.transform
        name = "log" if isinstance(transform, Log) else transform
        offer(self.transform, TRANSFORMS, name)
        self.offset.value = transform.offset if isinstance(transform, Log) else 0.0
        set_visible(self.offset, name == "log")
        offer(self.predictor, PREDICTORS, model.predictor or "median")
        set_visible(self.predictor, name is not None)
        degrees = [term.degree for term in model.trend if isinstance(term, Polynomial)]
        offer(self.degree, DEGREES, max(degrees, default=0))
