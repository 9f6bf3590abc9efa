"""The places where new stations help most."""

import ipywidgets as widgets

from kit.state.results import Results
from kit.state.study import Study
from kit.widgets.controls import count_field, note, row
from kit.widgets.map.markers import PROPOSED
from kit.widgets.text import key, notice_list, number, short_number, table
from kit.widgets.view import View

CAPTION = (
    f"<p>{key(PROPOSED, 'New stations show on the map.')} Each lowers the mean kriging variance "
    "most, once those before it are built. The variance is on the model's scale.</p>"
)


class AdditionPage(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.count = count_field("New stations", "How many places to propose")
        self._on(self.count, lambda count: study.update(new_stations=count))
        self.table = widgets.HTML().add_class("kit-result")
        self._watch(("proposals",), self._show)
        self._open([note(CAPTION), row(self.count), self.table], nested=True)

    def _sync(self) -> None:
        self.count.value = self.study.new_stations

    def _show(self, results: Results) -> None:
        proposals, stations = results.proposals, self.study.stations
        self.table.value = ""
        if proposals is not None:
            rows = [
                [rank, short_number(x), short_number(y), number(gain), number(variance, 4)]
                for rank, x, y, gain, variance in proposals.itertuples()
            ]
            self.table.value = table(
                ["Order", stations.x, stations.y, "Gain", "Variance left"], rows
            )
            self.table.value += notice_list(proposals.attrs["notices"])
