"""The measurement error variance: one number, or one for each network."""

from collections.abc import Mapping

import ipywidgets as widgets

from kit.core.data.columns import label, levels_of
from kit.state.columns import networks
from kit.state.study import Study
from kit.widgets.closing import close_all
from kit.widgets.controls import choice, number_field, offer, row, set_visible
from kit.widgets.view import View

CONSTANT = None
TOOLTIP = "Known variance of a measurement, on the transformed scale; it is filtered from the map"


class ErrorControls(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.kind = self._on(choice("Error variance", TOOLTIP, {}), self._choose)
        self.constant = number_field("", TOOLTIP)
        self._on(self.constant, lambda variance: self._set_model(error_variance=variance))
        self.fields: dict[object, widgets.FloatText] = {}
        self._levels = row()
        self._open([row(self.kind, self.constant), self._levels], nested=True)

    def _choose(self, column: str | None) -> None:
        variance = self.constant.value
        if column is CONSTANT:
            self._set_model(error_variance=variance)
        else:
            levels = levels_of(self.study.stations.sites.column(column))
            self._set_model(error_variance={column: dict.fromkeys(levels, variance)})

    def _set_levels(self, _: float) -> None:
        variances = {level: field.value for level, field in self.fields.items()}
        self._set_model(error_variance={self.kind.value: variances})

    def _sync(self) -> None:
        setting = self._model.error_variance
        kinds = {"the same for all": CONSTANT} | {
            f"by {n}": n for n in networks(self.study.stations)
        }
        column, by_level = (
            next(iter(setting.items())) if isinstance(setting, Mapping) else (None, {})
        )
        if isinstance(setting, str):
            offer(self.kind, kinds, (setting,), f"in column {setting}")
        else:
            offer(self.kind, kinds, column, f"by {column}")
        set_visible(self.constant, isinstance(setting, float))
        if isinstance(setting, float):
            self.constant.value = setting
        self._show_levels(by_level)

    def _show_levels(self, by_level: Mapping[object, float]) -> None:
        if list(by_level) != list(self.fields):
            old = self._levels.children
            self.fields = {
                k: self._on(number_field(label(k), TOOLTIP), self._set_levels) for k in by_level
            }
            self._levels.children = list(self.fields.values())
            close_all(old)
        for level, variance in by_level.items():
            self.fields[level].value = variance
