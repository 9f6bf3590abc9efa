"""Several views, of which one shows and the others rest."""

import re
from collections.abc import Mapping

import ipywidgets as widgets

from kit.core.errors import require_choice
from kit.state.study import Study
from kit.widgets.view import View


class Pages(View):
    """`pages` maps titles to views and tooltips.

    A page is in the browser only while it shows, since a chart cannot lay itself out when hidden.
    """

    def __init__(
        self, study: Study, pages: Mapping[str, tuple[View, str]], look: str = "kit-switch"
    ) -> None:
        super().__init__(study)
        self.pages = {title: view for title, (view, _) in pages.items()}
        tooltips = [tooltip for _, tooltip in pages.values()]
        self.switch = widgets.ToggleButtons(options=list(pages), tooltips=tooltips).add_class(look)
        self._holder = widgets.VBox([self.pages[self.switch.value]]).add_class("kit-page")
        for title, page in self.pages.items():
            page.add_class("kit-on-" + re.sub("[^a-z]", "", title.lower()))
        self._spares += self.pages.values()
        self._on(self.switch, self._turn)
        self._open([self.switch, self._holder], nested=True)

    def show(self, name: str) -> View:
        require_choice("page", name, self.pages)
        self.switch.value = name
        return self.pages[name]

    def _turn(self, name: str) -> None:
        self._holder.children[0]._set_active(False)
        self.pages[name]._set_active(self._is_active)
        self._holder.children = [self.pages[name]]
