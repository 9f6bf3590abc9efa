"""The map beside every other view."""

import ipywidgets as widgets

from kit.state.study import Study
from kit.widgets.data.inspector import DataInspector
from kit.widgets.explorer.status_bar import StatusBar
from kit.widgets.explorer.toolbar import Toolbar
from kit.widgets.map.station_map import StationMap
from kit.widgets.monitor.monitor import NetworkMonitor
from kit.widgets.network.designer import NetworkDesigner
from kit.widgets.pages import Pages, nested
from kit.widgets.totals.area_totals import AreaTotals
from kit.widgets.trend.editor import TrendBiasEditor
from kit.widgets.validation.plots import ValidationPlots
from kit.widgets.variogram.fitter import VariogramFitter
from kit.widgets.view import View

AREA_TAB = "Area total"


class Explorer(View):
    """The whole dashboard. It opens on this `tab` and `page`, and on a map of this `layer`."""

    def __init__(
        self,
        study: Study,
        tab: str = "Variogram",
        layer: str = "prediction",
        page: str | None = None,
    ) -> None:
        super().__init__(study)
        self.add_class("kit-explorer")
        self.map = StationMap(study, layer, _nested=True)
        pages = {
            "Data": (nested(DataInspector), "Upload, check and download"),
            "Variogram": (nested(VariogramFitter), "How likeness fades with distance"),
            "Trend & bias": (nested(TrendBiasEditor), "What else explains a reading"),
            "Validation": (nested(ValidationPlots), "How well the model predicts"),
            AREA_TAB: (nested(AreaTotals), "Totals over areas that you draw"),
            "Monitor": (nested(NetworkMonitor), "Alerts, automatic choices and repeated days"),
            "Network": (nested(NetworkDesigner), "Which stations can go, and where new ones help"),
        }
        self._tabs = Pages(study, pages, "kit-tabs", tab)
        self.map.draws_areas = tab == AREA_TAB
        self._on(
            self._tabs.switch, lambda title: setattr(self.map, "draws_areas", title == AREA_TAB)
        )
        self.show(tab, page)
        body = widgets.HBox([self.map, self._tabs]).add_class("kit-body")
        status = StatusBar(study, lambda: self.show("Data", "Overview"))
        self._open([Toolbar(study, self.show), body, status], nested=False)

    def show(self, tab: str, page: str | None = None) -> None:
        """Turn to a tab, and to one of its pages, by their titles."""
        self._tabs.show(tab)
        if page is not None:
            self._tabs.pages[tab]._pages.show(page)

    @property
    def tab(self) -> str:
        return self._tabs.switch.value

    @tab.setter
    def tab(self, title: str) -> None:
        self._tabs.show(title)
