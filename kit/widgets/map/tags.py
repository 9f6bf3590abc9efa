"""A few names on the map."""

import ipyleaflet as leaflet

from kit.widgets.closing import close_all
from kit.widgets.text import escape


class Tags(leaflet.LayerGroup):
    def __init__(self, look: str = "kit-tag") -> None:
        super().__init__()
        self._look = look
        self._shown: list[tuple[str, list[float]]] = []

    def show(self, tagged: list[tuple[str, list[float]]]) -> None:
        if tagged != self._shown:
            # An icon's text cannot be changed in place.
            old, self._shown = self.layers, tagged  # type: ignore[has-type]
            self.layers = [self._marker(name, position) for name, position in tagged]
            close_all(old)

    def _marker(self, name: str, position: list[float]) -> leaflet.Marker:
        html = f'<span class="{self._look}">{escape(name)}</span>'
        icon = leaflet.DivIcon(html=html, icon_size=[0, 0])
        return leaflet.Marker(location=position[::-1], icon=icon, draggable=False, keyboard=False)
