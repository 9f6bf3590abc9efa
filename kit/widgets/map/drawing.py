"""Drawing a shape on the map."""

import ipyleaflet as leaflet
import ipywidgets as widgets

from kit.widgets.style import SELECTED

SHAPES = {
    "Box": ("draw:Rectangle", "Click two opposite corners"),
    "Polygon": ("draw:Polygon", "Click each corner, and then the first again"),
}


class Drawing(leaflet.GeomanDrawControl):
    """It has `buttons` of its own: Geoman's never tell the kernel that clicks are now corners."""

    def __init__(self) -> None:
        look = {"pathOptions": {"color": SELECTED}, "snappable": False}
        super().__init__(rectangle=look, polygon=look, hide_controls=True)
        self._toggles = {
            mode: widgets.ToggleButton(description=name, tooltip=tooltip)
            for name, (mode, tooltip) in SHAPES.items()
        }
        for mode, toggle in self._toggles.items():
            toggle.observe(lambda change, mode=mode: self._turn(mode, change["new"]), "value")
        box = widgets.VBox(list(self._toggles.values())).add_class("kit-shapes")
        self.buttons = leaflet.WidgetControl(widget=box, position="topleft", transparent_bg=True)

    def _turn(self, mode: str, is_on: bool) -> None:
        if is_on:
            self.finish()
        self.current_mode: str | None = mode if is_on else None

    def finish(self) -> None:
        self.clear()
        if self.current_mode in self._toggles:
            self._toggles[self.current_mode].value = False
