"""What is selected, and what to do with it."""

import ipywidgets as widgets

from kit.core.errors import listing
from kit.core.notices import counted
from kit.state.study import Study
from kit.widgets.controls import button, note, row, set_visible
from kit.widgets.map.markers import MOST_LINES
from kit.widgets.text import escape
from kit.widgets.view import View

HINT = "Click stations or draw a shape to select them."


class SelectionBar(View):
    def __init__(self, study: Study, draws_areas: widgets.Checkbox) -> None:
        super().__init__(study)
        self.summary = note().add_class("kit-spacer")
        self.exclude = button("Exclude", "Leave the selected stations out of the model", True)
        self.include = button("Include", "Use the selected stations again")
        self.clear = button("Clear", "Select nothing")
        self._on(self.exclude, self._exclude)
        self._on(self.include, lambda: study.update(excluded=study.excluded - study.selected))
        self._on(self.clear, lambda: study.update(selected=(), pairs=()))
        self._open(
            [row(self.summary, draws_areas, self.exclude, self.include, self.clear)], nested=True
        )

    def _exclude(self) -> None:
        study = self.study
        study.update(excluded=study.excluded | study.selected, selected=(), pairs=())

    def _sync(self) -> None:
        selected, excluded, pairs = self.study.selected, self.study.excluded, self.study.pairs
        parts = []
        if selected:
            parts.append(f"Selected: <b>{escape(listing(sorted(selected, key=str), 4))}</b>")
        if pairs:
            drawn = f" ({MOST_LINES} drawn)" if len(pairs) > MOST_LINES else ""
            parts.append(counted(len(pairs), "pair") + drawn)
        left_out = [f"{len(excluded):,} excluded"] * bool(excluded)
        self.summary.value = " · ".join(parts + left_out if parts else [*left_out, HINT])
        self.exclude.disabled = not selected - excluded
        set_visible(self.include, bool(selected & excluded))
        self.clear.disabled = not (selected or pairs)
