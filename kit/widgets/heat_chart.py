"""A table of numbers as coloured cells."""

from collections.abc import Callable, Sequence

import bqplot
import numpy as np

from kit.core.frozen import Array
from kit.widgets.chart import Chart, name_ticks
from kit.widgets.map.colours import Scale

MOST_TICKS = 7


class HeatChart(Chart):
    """Its axes count cells from 0, with rows going up."""

    def __init__(self, height: int) -> None:
        super().__init__(height, left=66)
        self._colours = bqplot.ColorScale(min=0, max=1, scheme="viridis")
        scales = {"column": self.x, "row": self.y, "color": self._colours}
        look = {
            "stroke": None,
            "null_color": "white",
            "row_align": "start",
            "column_align": "start",
        }
        self.cells = self.add(
            bqplot.GridHeatMap(color=np.full((2, 2), np.nan), scales=scales, **look)
        )
        for axis in (self.x_axis, self.y_axis):
            axis.grid_lines = "none"

    def on_click(self, action: Callable[[int, int], None]) -> None:
        """`action` gets the row and the column."""
        self.cells.on_element_click(
            lambda _, hit: action(hit["data"]["rowNum"], hit["data"]["columnNum"])
        )

    def show(
        self, values: Array, scale: Scale, columns: Sequence[str], rows: Sequence[str]
    ) -> None:
        """`columns` and `rows` name every cell; only some of the names are drawn."""
        for axis, names in ((self.x_axis, columns), (self.y_axis, rows)):
            with axis.scale.hold_sync():
                axis.scale.min, axis.scale.max = -0.5, len(names) - 0.5
            step = -(-len(names) // MOST_TICKS)
            name_ticks(axis, {k: names[k] for k in range(len(names) // 2 % step, len(names), step)})
        with self.cells.hold_sync(), self.cells.hold_trait_notifications():
            self.cells.row, self.cells.column = (np.arange(n + 1) - 0.5 for n in values.shape)
            self.cells.color = np.clip((values - scale.low) / (scale.high - scale.low), 0, 1)
        self.set_visible(True)
