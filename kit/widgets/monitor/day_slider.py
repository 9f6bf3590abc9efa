"""Which columns are days, and which of them is mapped."""

import ipywidgets as widgets

from kit.state.columns import quantities
from kit.state.study import Study
from kit.widgets.controls import fold, note, row, set_visible
from kit.widgets.text import escape
from kit.widgets.view import View


class DaySlider(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.slider = widgets.IntSlider(
            description="Day",
            tooltip="Map another day",
            readout=False,
            style={"description_width": "initial"},
        )
        self.name = note()
        self.columns = widgets.SelectMultiple(rows=6, tooltip="Hold Shift or Ctrl to mark several")
        self._on(self.slider.add_class("kit-days"), self._slide)
        self._on(self.columns, lambda days: study.update(days=days))
        self._row = row(self.slider, self.name)
        hint = note("Mark the columns that hold one quantity at successive times.")
        self._open(
            [self._row, fold("Which columns are days", row(self.columns, hint))], nested=True
        )

    def _slide(self, position: int) -> None:
        self.study.choose_value(self.study.days[position], gesture="day")

    def _sync(self) -> None:
        days, value = self.study.days, self.study.stations.value
        set_visible(self._row, len(days) > 1)
        self.slider.max = max(len(days) - 1, 1)
        if value in days:
            self.slider.value = days.index(value)
        self.name.value = f"<b>{escape(value)}</b>" + " is not one of the days" * (
            value not in days
        )
        others = [name for name in quantities(self.study.stations) if name not in days]
        if set(self.columns.options) != {*days, *others}:
            self.columns.options = [*days, *others]
        self.columns.value = days
