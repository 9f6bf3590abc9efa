"""Invisible markers over simulated stations, to drag them by."""

from collections.abc import Callable, Hashable
from typing import Any

import ipyleaflet as leaflet

from kit.state.settings import Settings
from kit.widgets.closing import close_all

# Each is a widget. In a larger network, only selected stations get one.
MOST_GRIPS = 150


class Grips(leaflet.LayerGroup):
    """`on_drop` gets a station's id and its new x and y; `on_click` gets the id."""

    on_drop: Callable[[Hashable, float, float], None]
    on_click: Callable[[Hashable], None]

    def __init__(self) -> None:
        super().__init__()
        self._ids: list[Hashable] = []
        self._markers: list[leaflet.Marker] = []

    def show(self, settings: Settings) -> None:
        stations = settings.stations
        is_gripped = stations.among(settings.selected) | (len(stations) <= MOST_GRIPS)
        count = 0 if settings.scenario is None else MOST_GRIPS
        self._ids = stations.ids[is_gripped][:count].tolist()
        places = stations.coordinates[is_gripped][:count, ::-1].tolist()
        kept, spare = self._markers[: len(places)], self._markers[len(places) :]
        for marker, place in zip(kept, places, strict=False):
            marker.location = place
        self._markers = kept + [self._marker(k, places[k]) for k in range(len(kept), len(places))]
        self.layers = self._markers
        close_all(spare)

    def _marker(self, position: int, place: list[float]) -> leaflet.Marker:
        icon = leaflet.DivIcon(html='<span class="kit-grip"></span>', icon_size=[14, 14])
        marker = leaflet.Marker(location=place, icon=icon, keyboard=False, title="Drag to move")

        def drop(change: dict[str, Any]) -> None:
            y, x = change["new"]
            self.on_drop(self._ids[position], x, y)

        marker.observe(drop, "location")
        marker.on_click(lambda **_: self.on_click(self._ids[position]))
        return marker
