"""The map beside every other view."""

import ipywidgets as widgets

from kit.state.study import Study
from kit.widgets.explorer.data_page import DataPage
from kit.widgets.explorer.status_bar import StatusBar
from kit.widgets.explorer.toolbar import Toolbar
from kit.widgets.map.station_map import StationMap
from kit.widgets.monitor.monitor import NetworkMonitor
from kit.widgets.network.designer import NetworkDesigner
from kit.widgets.pages import Pages, nested
from kit.widgets.trend.editor import TrendBiasEditor
from kit.widgets.validation.plots import ValidationPlots
from kit.widgets.variogram.fitter import VariogramFitter
from kit.widgets.view import View


class Explorer(View):
    """The whole dashboard. It opens on the `tab` with this title, and on a map of this `layer`."""

    def __init__(self, study: Study, tab: str = "Variogram", layer: str = "prediction") -> None:
        super().__init__(study)
        self.add_class("kit-explorer")
        self.map = StationMap(study, layer, _nested=True)
        pages = {
            "Data": (DataPage, "The readings, their source, and the notices"),
            "Variogram": (nested(VariogramFitter), "How likeness fades with distance"),
            "Trend & bias": (nested(TrendBiasEditor), "What else explains a reading"),
            "Validation": (nested(ValidationPlots), "How well the model predicts"),
            "Monitor": (nested(NetworkMonitor), "Alerts, automatic choices and repeated days"),
            "Network": (nested(NetworkDesigner), "Which stations can go, and where new ones help"),
        }
        self._tabs = Pages(study, pages, "kit-tabs", tab)
        body = widgets.HBox([self.map, self._tabs]).add_class("kit-body")
        status = StatusBar(study, lambda: self._tabs.show("Data"))
        self._open([Toolbar(study, lambda: self._tabs.show("Monitor")), body, status], nested=False)

    @property
    def tab(self) -> str:
        return self._tabs.switch.value

    @tab.setter
    def tab(self, title: str) -> None:
        self._tabs.show(title)
