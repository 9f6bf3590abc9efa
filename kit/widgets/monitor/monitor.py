"""The monitor's pages, under the day slider."""

from kit.state.study import Study
from kit.widgets.monitor.alert_page import AlertPage
from kit.widgets.monitor.day_slider import DaySlider
from kit.widgets.monitor.days_page import DaysPage
from kit.widgets.monitor.outlier_page import OutlierPage
from kit.widgets.pages import Pages
from kit.widgets.view import View

PAGES = {
    "Alerts": (AlertPage, "The alarm, and the reasons for the automatic model"),
    "Outliers": (OutlierPage, "Stations that contradict their nearest neighbours"),
    "Days": (DaysPage, "How the readings vary between days and stations"),
}


class NetworkMonitor(View):
    """A slider through the days, with alerts, spatial outliers and the analysis of variance."""

    def __init__(self, study: Study, *, _nested: bool = False) -> None:
        super().__init__(study)
        self._pages, self._days = Pages(study, PAGES), DaySlider(study)
        # The slider goes first, so that it stays under the mouse as the page changes height.
        self._open([self._days, self._pages], _nested)
