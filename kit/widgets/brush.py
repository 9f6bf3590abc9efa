"""Dragging a box over a chart."""

from collections.abc import Callable

import bqplot.interacts

from kit.core.frozen import Array
from kit.widgets.chart import Chart
from kit.widgets.style import SELECTED
from kit.widgets.view import View


def box_brush(
    view: View, chart: Chart, action: Callable[[Array, Array], None]
) -> bqplot.interacts.BrushSelector:
    """`action` gets the box's two x and two y as the mouse is released."""
    brush = bqplot.interacts.BrushSelector(x_scale=chart.x, y_scale=chart.y, color=SELECTED)

    def finish(_: object) -> None:
        x, y = brush.selected_x, brush.selected_y
        if not brush.brushing and x is not None and y is not None and len(x) == len(y) == 2:
            action(x, y)

    brush.observe(view._handler(finish), ["brushing", "selected_x", "selected_y"])
    view._spares.append(brush)
    return brush
