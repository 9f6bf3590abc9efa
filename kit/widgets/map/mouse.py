"""What pointing, clicking and drawing do on one canvas."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
import shapely

from kit.core.data.stations import Stations
from kit.core.errors import KitError
from kit.core.terms.covariates import column_of
from kit.widgets.map import details
from kit.widgets.map.canvas import Canvas
from kit.widgets.selection import toggle_selection
from kit.widgets.view import View

# Pixels that the mouse may stray from a station before its details give way to the cell's.
HOVER_REACH = 8


class Mouse:
    """`tell` gets the details of what is pointed at."""

    def __init__(
        self,
        view: View,
        canvas: Canvas,
        tell: Callable[[str], None],
        draws_areas: Callable[[], bool],
    ) -> None:
        self._study, self._canvas, self._tell, self._draws_areas = (
            view.study,
            canvas,
            tell,
            draws_areas,
        )
        self._hovered = np.full(2, np.inf)
        canvas.markers.dots.on_click(view._handler(self._click))
        canvas.markers.dots.on_hover(view._handler(self._hover))
        canvas.map.on_interaction(view._handler(self._move))
        canvas.drawing.on_draw(view._handler(self._draw))

    def _owner(self, properties: dict[str, Any]) -> Stations:
        used = self._canvas.picture.stations
        return used if properties["is_used"] else self._canvas.unused or used

    def _click(self, properties: dict[str, Any], **_: Any) -> None:
        if not self._canvas.drawing.current_mode:  # a corner may fall on a station
            toggle_selection(self._study, self._owner(properties), [properties["row"]])

    def _draw(self, control: Any, action: str, geo_json: Any) -> None:
        if action != "create":
            return
        study, projection = self._study, self._canvas.projection
        shape = shapely.geometry.shape(geo_json[-1]["geometry"])
        control.clear()
        if not self._draws_areas():
            study.selected = projection.select(study.stations, shape)
        elif shape.is_valid:
            name = next(f"Area {k}" for k in count(1) if f"Area {k}" not in study.areas)
            study.areas = {**study.areas, name: projection.as_coordinates(shape)}
        else:
            raise KitError("The outline crosses itself, or has no area. Draw it again.")

    def _hover(self, properties: dict[str, Any], feature: dict[str, Any], **_: Any) -> None:
        position = np.array([feature["geometry"]["coordinates"]])
        self._hovered = self._canvas.projection.flatten(position)
        networks = [column_of(term) for term in self._study.model.bias]
        owner, picture = self._owner(properties), self._canvas.picture
        self._tell(details.about_station(owner, properties["row"], picture, networks))

    def _move(self, type: str, coordinates: list[float], **_: Any) -> None:
        canvas, position = self._canvas, np.array([coordinates[::-1]])
        strayed = np.linalg.norm(canvas.projection.flatten(position) - self._hovered)
        if type == "mouseout":
            self._tell("")
        elif type == "mousemove" and strayed * 2**canvas.map.zoom > HOVER_REACH:
            cell = -1 if canvas.pixels is None else canvas.pixels.cell_at(position)[0]
            self._tell(details.about_cell(canvas.picture, cell))
