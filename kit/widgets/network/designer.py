"""The network's pages together."""

from kit.state.study import Study
from kit.widgets.network.addition_page import AdditionPage
from kit.widgets.network.reduction_page import ReductionPage
from kit.widgets.network.removal_page import RemovalPage
from kit.widgets.pages import Pages
from kit.widgets.view import View

PAGES = {
    "Smaller networks": (ReductionPage, "How the errors grow as stations are lost at random"),
    "Stations to lose": (RemovalPage, "Which stations can go with the least loss"),
    "Stations to add": (AdditionPage, "Where new stations help most"),
}


class NetworkDesigner(View):
    """What a smaller network costs, which stations can go, and where new ones help most."""

    def __init__(self, study: Study, *, _nested: bool = False) -> None:
        super().__init__(study)
        self._pages = Pages(study, PAGES)
        self._open([self._pages], _nested)
