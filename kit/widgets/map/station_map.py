"""Stations over a layer of results."""

from dataclasses import replace
from typing import Any, cast

import ipywidgets as widgets
import numpy as np
import shapely

from kit.core.data.stations import Stations
from kit.core.errors import require_choice
from kit.core.terms.covariates import column_of
from kit.state.results import Results
from kit.state.study import Study
from kit.widgets.closing import close_all
from kit.widgets.controls import button, choice, offer, row, set_visible, slider, tick
from kit.widgets.map import details
from kit.widgets.map.bias_layers import BIAS_LAYERS
from kit.widgets.map.canvas import Canvas
from kit.widgets.map.colours import Scale
from kit.widgets.map.layers import BASIC_LAYERS, readings
from kit.widgets.map.markers import MOST_DOTS
from kit.widgets.map.picture import Picture
from kit.widgets.map.selection_bar import SelectionBar
from kit.widgets.map.threshold_slider import ThresholdSlider
from kit.widgets.selection import toggle_selection
from kit.widgets.text import escape
from kit.widgets.view import View

LAYERS = BASIC_LAYERS | BIAS_LAYERS
TILE_CREDIT = "Street map © OpenStreetMap contributors."
# Pixels that the mouse may stray from a station before its details give way to the cell's.
HOVER_REACH = 8


class StationMap(View):
    """The stations over a `layer`: "prediction", "sd", "residual", or another in docs/widgets.md.

    A click or a drawn shape selects stations, which can then be excluded.
    """

    def __init__(self, study: Study, layer: str = "prediction", *, _nested: bool = False) -> None:
        require_choice("layer", layer, LAYERS)
        super().__init__(study)
        self.add_class("kit-map")
        self._layer = layer
        self._menu = self._on(choice("Layer", "What the colours show", {}), self._choose)
        self._tiles = tick("Street map", "Show OpenStreetMap beneath; needs the internet")
        self._swipe = slider("Move the line between before and after", value=0.5, max=1, step=0.01)
        self._steady = tick("Same colours each day", "Keep the scale of a usual day", value=True)
        self._on(self._steady, lambda _: self._redraw(self._painting))
        whole = button("Show all", "Zoom to the whole network")
        self._on(self._tiles, lambda _: self._paint(self._picture))
        self._on(self._swipe, lambda split: self._canvas.show_surface(self._picture, split))
        self._on(whole, lambda: self._canvas.show_all())
        self._holder = widgets.VBox().add_class("kit-canvas")
        self._legend = widgets.HTML().add_class("kit-result")
        self._details = widgets.HTML().add_class("kit-details")
        self._threshold = ThresholdSlider(study)
        self._start_canvas()
        self._watch(("proposals",), self._show_proposals, priority=3)
        self._watch(("anomaly",), self._show_alarms, priority=2)
        self._painting = self._watch(LAYERS[layer].needs, self._show, priority=2)
        header = row(self._menu, self._swipe, self._threshold, self._steady, self._tiles, whole)
        parts = [header, self._holder, self._details, self._legend, SelectionBar(study)]
        self._open(parts, _nested)

    @property
    def layer(self) -> str:
        return self._layer

    @layer.setter
    def layer(self, name: str) -> None:
        require_choice("layer", name, LAYERS)
        with self.study._lock:
            self._choose(name)

    def _choose(self, name: str) -> None:
        self._layer = name
        self._settings_changed()
        self._redraw(self._painting)

    def _start_canvas(self) -> None:
        old, stations = self._holder.children, self.study.stations
        self._canvas = canvas = Canvas(stations)
        canvas.markers.dots.on_click(self._handler(self._click))
        canvas.markers.dots.on_hover(self._handler(self._hover))
        canvas.map.on_interaction(self._handler(self._move))
        canvas.drawing.on_draw(self._handler(self._draw))
        set_visible(self._tiles, canvas.projection.is_on_earth)
        self._hovered = np.full(2, np.inf)
        self._tell("")
        self._paint(readings(stations, self._model))
        self._holder.children = [canvas.map]
        close_all(old)

    def _sync(self) -> None:
        if self.study.stations.frame is not self._canvas.projection.frame:
            self._start_canvas()
        offered = {
            each.label: name for name, each in LAYERS.items() if each.applies(self.study.settings)
        }
        if self._layer not in offered.values():
            self._layer = "prediction"
        offer(self._menu, offered, self._layer)
        set_visible(self._threshold, self._layer == "exceedance")
        self._painting.needs = LAYERS[self._layer].needs
        self._canvas.markers.show_selection(self.study.stations, self.study.selected)
        self._canvas.markers.show_pairs(self.study.stations, self.study.pairs)

    def _show(self, results: Results) -> None:
        picture, limits = LAYERS[self._layer].paint(results), self.study.settings.usual_limits
        can_keep = limits is not None and picture.is_in_readings
        set_visible(self._steady, can_keep)
        if limits and can_keep and self._steady.value and isinstance(picture.scale, Scale):
            picture = replace(picture, scale=Scale.fixed(limits, picture.scale))
        self._paint(picture)

    def _show_alarms(self, results: Results) -> None:
        raised = results.anomaly.stations if results.anomaly else ()
        self._canvas.markers.show_alarms(self.study.stations, raised)

    def _show_proposals(self, results: Results) -> None:
        stations, table = self.study.stations, results.proposals
        places = np.empty((0, 2)) if table is None else table[[stations.x, stations.y]].to_numpy()
        self._canvas.markers.show_proposals(places)

    def _paint(self, picture: Picture) -> None:
        self._picture, own, used = picture, self.study.stations, picture.stations
        is_unused = ~own.among(used.ids.tolist())
        self._unused = (
            own.subset(is_unused) if is_unused.any() and used.frame is own.frame else None
        )
        colours = (
            ["#ffffff"] * len(used) if picture.dots is None else picture.scale.colours(picture.dots)
        )
        self._canvas.show_tiles(self._tiles.value)
        self._canvas.show_surface(picture, self._swipe.value)
        self._canvas.markers.show_dots(used, colours, self._unused)
        set_visible(self._swipe, picture.before is not None)
        self._show_legend(picture)

    def _show_legend(self, picture: Picture) -> None:
        remarks = [picture.caption]
        if len(picture.stations) > MOST_DOTS:
            remarks.append(f"A random {MOST_DOTS:,} stations are drawn.")
        if self._canvas.tiles is not None:
            remarks.append(TILE_CREDIT)
        words = f'<span class="kit-note">{escape(" ".join(remarks))}</span>'
        words = f"<div><b>{escape(picture.title)}</b><br>{words}</div>"
        self._legend.value = f'<div class="kit-legend">{words}{picture.scale.legend()}</div>'

    def _owner(self, properties: dict[str, Any]) -> Stations:
        is_used = properties["is_used"] or self._unused is None
        return self._picture.stations if is_used else cast(Stations, self._unused)

    def _click(self, properties: dict[str, Any], **_: Any) -> None:
        toggle_selection(self.study, self._owner(properties), [properties["row"]])

    def _draw(self, control: Any, action: str, geo_json: Any) -> None:
        if action == "create":
            shape = shapely.geometry.shape(geo_json[-1]["geometry"])
            control.clear()
            self.study.selected = self._canvas.projection.select(self.study.stations, shape)

    def _hover(self, properties: dict[str, Any], feature: dict[str, Any], **_: Any) -> None:
        self._hovered = self._canvas.projection.flatten(
            np.array([feature["geometry"]["coordinates"]])
        )
        networks = [column_of(term) for term in self._model.bias]
        owner = self._owner(properties)
        self._tell(details.about_station(owner, properties["row"], self._picture, networks))

    def _move(self, type: str, coordinates: list[float], **_: Any) -> None:
        canvas, position = self._canvas, np.array([coordinates[::-1]])
        strayed = np.linalg.norm(canvas.projection.flatten(position) - self._hovered)
        if type == "mouseout":
            self._tell("")
        elif type == "mousemove" and strayed * 2**canvas.map.zoom > HOVER_REACH:
            cell = -1 if canvas.pixels is None else canvas.pixels.cell_at(position)[0]
            self._tell(details.about_cell(self._picture, cell))

    @property
    def _is_stale(self) -> bool:
        return self._painting.state != "current"

    def _tell(self, html: str) -> None:
        self._details.value = html
        set_visible(self._details, bool(html))
