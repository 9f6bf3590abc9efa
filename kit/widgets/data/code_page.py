"""The script that reproduces the study."""

import ipywidgets as widgets

from kit.state.results import Results
from kit.state.study import Study
from kit.widgets.controls import note
from kit.widgets.text import escape
from kit.widgets.view import View

HINT = "This script gives the present results. Click it to select all of it."


class CodePage(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.code = widgets.HTML().add_class("kit-result")
        self._watch(("code",), self._show, 0)
        self._open([note(HINT), self.code], nested=True)

    def _show(self, results: Results) -> None:
        self.code.value = f'<pre class="kit-code">{escape(results.code)}</pre>'
