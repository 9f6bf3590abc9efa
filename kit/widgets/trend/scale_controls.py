"""The transform, and the trend in the coordinates."""

from kit.core.terms.covariates import Loess, Polynomial, Spatial
from kit.core.terms.transforms import BoxCox, Log, as_transform
from kit.state.roles import fitted_afresh
from kit.state.study import Study
from kit.widgets.controls import (
    choice,
    number_field,
    offer,
    row,
    set_visible,
    tick,
)
from kit.widgets.view import View

TRANSFORMS = {"None": None, "Logarithm": "log", "Square root": "sqrt", "Box-Cox": "boxcox"}
PREDICTORS = {"Median": "median", "Mean": "mean"}
SURFACES = {
    "None": None,
    "Linear": Polynomial(1),
    "Quadratic": Polynomial(2),
    "Cubic": Polynomial(3),
}
LOCAL = "Local (LOESS)"


class ScaleControls(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.transform = choice("Transform", "Krige skewed readings on another scale", TRANSFORMS)
        self.offset = number_field("Offset", "Added before the transform, to allow zeros")
        self.predictor = choice("Predict", "Which summary of the skewed result to map", PREDICTORS)
        self.degree = choice(
            "Trend in x and y", "A polynomial in the coordinates, or a local one", {}
        )
        self._on(self.transform, self._set_transform)
        self.is_fitted = tick("Fit λ", "Estimate the Box-Cox power from the data")
        self.power = number_field(
            "λ", "1 changes nothing, 0.5 is like a root, 0 the logarithm", 0.5
        )
        for control in (self.offset, self.is_fitted, self.power):
            self._on(control, lambda _: self._set_details())
        self._on(self.predictor, lambda predictor: self._set_model(predictor=predictor))
        self._on(self.degree, self._set_degree)
        self._open(
            [
                row(
                    self.transform,
                    self.is_fitted,
                    self.power,
                    self.offset,
                    self.predictor,
                    self.degree,
                )
            ],
            nested=True,
        )

    def _set_transform(self, transform: object) -> None:
        model = fitted_afresh(self._model)
        self.study.model = model.replace(transform=transform, mean=None, prior=None)

    def _set_details(self) -> None:
        name, power = self.transform.value, None if self.is_fitted.value else self.power.value
        chosen = Log(self.offset.value) if name == "log" else BoxCox(power, self.offset.value)
        self._set_transform(name if chosen == as_transform(name) else chosen)

    def _set_degree(self, surface: Spatial | None) -> None:
        others = [term for term in self._model.trend if not isinstance(term, Spatial)]
        self._set_model(trend=others if surface is None else [*others, surface], mean=None)

    def _sync(self) -> None:
        model = self._model
        transform = as_transform(model.transform)
        name = next(
            (n for n in TRANSFORMS.values() if type(as_transform(n)) is type(transform)), transform
        )
        offer(self.transform, TRANSFORMS, name)
        self.offset.value, power = (
            getattr(transform, "offset", 0.0),
            getattr(transform, "power", None),
        )
        self.is_fitted.value, self.power.value = (
            power is None,
            self.power.value if power is None else power,
        )
        set_visible(self.offset, name in ("log", "boxcox"))
        set_visible(self.is_fitted, name == "boxcox")
        set_visible(self.power, power is not None)
        offer(self.predictor, PREDICTORS, model.predictor or "median")
        set_visible(self.predictor, name is not None)
        surface = next((term for term in model.trend if isinstance(term, Spatial)), None)
        local = surface if isinstance(surface, Loess) else Loess()
        offer(self.degree, SURFACES | {LOCAL: local}, surface)
