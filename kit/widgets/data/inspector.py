"""The data's pages together."""

from kit.state.study import Study
from kit.widgets.data.code_page import CodePage
from kit.widgets.data.export_page import ExportPage
from kit.widgets.data.findings_page import FindingsPage
from kit.widgets.data.open_page import OpenPage
from kit.widgets.data.overview_page import OverviewPage
from kit.widgets.data.table_page import TablePage
from kit.widgets.pages import Pages
from kit.widgets.view import View

PAGES = {
    "Overview": (OverviewPage, "The readings, their source, and the notices"),
    "Findings": (FindingsPage, "What may be wrong with the data, and fixes"),
    "Table": (TablePage, "The stations, row by row"),
    "Upload": (OpenPage, "Stations, grids, regions or a saved study from your computer"),
    "Download": (ExportPage, "Maps, tables, a report, or the whole study"),
    "Code": (CodePage, "A script that gives the same results"),
}


class DataInspector(View):
    """Upload data, see what is wrong with them, and take the results away."""

    def __init__(self, study: Study, page: str = "Overview", *, _nested: bool = False) -> None:
        super().__init__(study)
        self._pages = Pages(study, PAGES, first=page)
        self._open([self._pages], _nested)
