"""What the map tells about the place under the mouse."""

import numpy as np

from kit.core.data.columns import label
from kit.core.data.stations import Stations
from kit.widgets.map.picture import Picture
from kit.widgets.text import escape, number


def about_station(stations: Stations, row: int, picture: Picture, networks: list[str]) -> str:
    lines = [f"{stations.value}: {number(stations.values[row], 4)} {stations.unit}"]
    table = stations.sites.table
    lines += [f"{name}: {label(table[name].iloc[row])}" for name in networks if name in table]
    if stations is not picture.stations:
        lines.append("Not in use")
    elif picture.dot_name and picture.dots is not None:
        lines.append(f"{picture.dot_name}: {number(picture.dots[row])}")
    return f"<b>Station {escape(stations.ids[row])}</b><br>" + "<br>".join(map(escape, lines))


def about_cell(picture: Picture, cell: int) -> str:
    if picture.cells is None or cell < 0 or np.isnan(value := picture.cells.flat[cell]):
        return ""
    text = f"{escape(picture.title)}: <b>{number(value)}</b>"
    if picture.before is not None:
        text += f", {picture.before_name} {number(picture.before.flat[cell])}"
    return text
