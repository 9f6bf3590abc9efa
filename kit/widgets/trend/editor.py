"""The trend and bias pages, above the controls that they share."""

import ipywidgets as widgets

from kit.state.study import Study
from kit.widgets.controls import fold
from kit.widgets.pages import Pages
from kit.widgets.trend.checks_page import ChecksPage
from kit.widgets.trend.coefficient_page import CoefficientPage
from kit.widgets.trend.equation_text import equation_text
from kit.widgets.trend.error_controls import ErrorControls
from kit.widgets.trend.loess_controls import LoessControls
from kit.widgets.trend.mean_controls import MeanControls
from kit.widgets.trend.network_page import NetworkPage
from kit.widgets.trend.residual_page import ResidualPage
from kit.widgets.trend.role_grid import RoleGrid
from kit.widgets.trend.scale_controls import ScaleControls
from kit.widgets.trend.span_page import SpanPage
from kit.widgets.view import View


class TrendBiasEditor(View):
    """Give each column a role, and see the coefficients, the residuals and the checks on biases."""

    def __init__(self, study: Study, *, _nested: bool = False) -> None:
        super().__init__(study)
        self._pages = Pages(
            study,
            {
                "Coefficients": (CoefficientPage, "The estimated trend and biases"),
                "Residuals": (ResidualPage, "What they leave unexplained"),
                "Spans": (SpanPage, "What local trends of several spans leave over"),
                "Networks": (NetworkPage, "Each network before and after harmonizing"),
                "Checks": (ChecksPage, "Whether the biases can be told from the trend"),
            },
        )
        self._equation = widgets.HTML().add_class("kit-equation")
        known = fold("Measurement error and known mean", ErrorControls(study), MeanControls(study))
        self._open(
            [
                self._pages,
                self._equation,
                ScaleControls(study),
                LoessControls(study),
                RoleGrid(study),
                known,
            ],
            _nested,
        )

    def _sync(self) -> None:
        self._equation.value = equation_text(self._model, self.study.stations.value)
