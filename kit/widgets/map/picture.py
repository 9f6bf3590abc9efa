"""What a layer shows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.state.results import Results
from kit.state.settings import Settings
from kit.widgets.map.colours import Categories, Scale


@dataclass(frozen=True, eq=False)
class Picture:
    """`dots` has a value for each of `stations`, and `cells` one for each cell of `grid`."""

    title: str
    caption: str
    scale: Scale | Categories
    stations: Stations
    dots: Array | None = None
    dot_name: str = ""  # where the dots are not the readings
    grid: Grid | None = None
    cells: Array | None = None
    before: Array | None = None  # cells to swipe away
    before_name: str = "before"
    stack: Array | None = None  # several arrays of cells, to leaf through
    hatched: Array | None = None  # true in the cells to strike through
    is_in_readings: bool = False  # whether the colours are values of the quantity itself


class Layer(NamedTuple):
    """`paint` may read the results that the layer `needs`, and no others."""

    label: str
    needs: tuple[str, ...]
    paint: Callable[[Results], Picture]
    applies: Callable[[Settings], bool] = lambda settings: True
