"""A dot for each station in a chart, linked to the study's selection."""

from typing import Any

import bqplot
import numpy as np

from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.widgets.chart import Chart, draw
from kit.widgets.selection import is_own, selectable, toggle_selection
from kit.widgets.style import BLUE, SELECTED
from kit.widgets.view import View

# Each dot is a node in the page. Past this many, the outermost and a draw of the rest are shown.
MOST_DOTS = 800
OUTERMOST = 60


class StationDots:
    def __init__(self, view: View, chart: Chart) -> None:
        self._study, self._stations = view.study, view.study.stations
        self._points = np.full((len(self._stations), 2), np.nan)
        self._shown = self._lit = np.empty(0, int)
        self.is_thinned = False
        tooltip = bqplot.Tooltip(fields=["name"], labels=["Station"])
        look = {"display_names": False, "names_unique": False, "opacities": [0.6]}
        self.mark = chart.dots(BLUE, 26, tooltip=tooltip, **look)
        self.highlight = chart.dots(SELECTED, 80, stroke="white")
        self.mark.on_element_click(view._handler(lambda _, hit: self._click(self._shown, hit)))
        self.highlight.on_element_click(view._handler(lambda _, hit: self._click(self._lit, hit)))

    def show(self, stations: Stations, x: Any, y: Any) -> None:
        self._stations, self._points = stations, np.column_stack([x, y]).astype(float)
        known = np.flatnonzero(np.isfinite(self._points).all(axis=1))
        self._shown = known[_thinned(self._points[known])]
        self.is_thinned = len(self._shown) < len(known)
        names = [str(id) for id in stations.ids[self._shown]]
        draw(self.mark, *self._points[self._shown].T, names=names)
        self.show_selection()

    def show_selection(self) -> None:
        is_lit = self._stations.among(self._study.selected) & is_own(self._study, self._stations)
        self._lit = np.flatnonzero(is_lit & np.isfinite(self._points).all(axis=1))[:MOST_DOTS]
        draw(self.highlight, *self._points[self._lit].T)

    def select_box(self, x: Array, y: Array) -> None:
        low, high = np.sort([x, y]).T
        inside = np.all((self._points >= low) & (self._points <= high), axis=1)
        self._study.selected = selectable(self._study, self._stations, inside)

    def _click(self, rows: Array, hit: dict[str, Any]) -> None:
        toggle_selection(self._study, self._stations, [rows[hit["data"]["index"]]])


class LinkedChart(Chart):
    def __init__(self, view: View, title: str, height: int) -> None:
        super().__init__(height, left=52, title=title)
        self.reference = self.guide()
        self.stations = StationDots(view, self)


def _thinned(points: Array) -> Array:
    if len(points) <= MOST_DOTS:
        return np.arange(len(points))
    order = np.argsort(points, axis=0)
    drawn = np.random.default_rng(0).permutation(len(points))[: MOST_DOTS - 4 * OUTERMOST]
    return np.unique(np.concatenate([order[:OUTERMOST].ravel(), order[-OUTERMOST:].ravel(), drawn]))
