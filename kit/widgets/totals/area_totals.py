"""The pages on totals together."""

from kit.state.study import Study
from kit.widgets.pages import Pages
from kit.widgets.totals.exceeding_page import ExceedingPage
from kit.widgets.totals.method_page import MethodPage
from kit.widgets.totals.total_page import TotalPage
from kit.widgets.view import View

PAGES = {
    "Totals": (TotalPage, "The total in each area"),
    "Methods": (MethodPage, "One area's total by four methods"),
    "Area above": (ExceedingPage, "How much of the map is above a threshold"),
}


class AreaTotals(View):
    """The total in each of the study's areas, and the area above a threshold."""

    def __init__(self, study: Study, *, _nested: bool = False) -> None:
        super().__init__(study)
        self._pages = Pages(study, PAGES)
        self._open([self._pages], _nested)
