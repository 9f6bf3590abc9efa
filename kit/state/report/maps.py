"""A layer of a surface as a picture, with its stations, a legend and a scale bar."""

import base64
import io
from typing import NamedTuple

import numpy as np

from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.core.space.frame import reproject, unwrap
from kit.state.report.charts import WIDTH, Axis, picture, some_of, text
from kit.state.report.markup import Markup, figure_of, tag

MOST_HEIGHT, MOST_PIXELS, MARGIN = 440, 900, 30
# Values past this quantile share the last colour, so that a spike does not wash out the rest.
TAIL = 0.002


class Colours(NamedTuple):
    ramp: str
    low: float
    high: float
    is_logarithmic: bool

    @classmethod
    def over(cls, values: Array, ramp: str, by_ratio: bool) -> "Colours":
        known = values[np.isfinite(values)]
        low, high = np.quantile(known, [TAIL, 1 - TAIL]) if len(known) else (0.0, 1.0)
        if high - low <= 1e-9 * abs(high):
            _, low, high = Axis.over("", [low])
        return cls(ramp, low, high, bool(by_ratio and low > 0 and high > 5 * low))

    def spread(self, count: int) -> Array:
        return (np.geomspace if self.is_logarithmic else np.linspace)(self.low, self.high, count)

    def share(self, values: Array) -> Array:
        return np.interp(values, self.spread(256), np.linspace(0, 1, 256))

    @property
    def ticks(self) -> Array:
        """Round values within the scale."""
        if not self.is_logarithmic:
            return Axis("", self.low, self.high).ticks
        powers = np.arange(np.floor(np.log10(self.low)), np.log10(self.high))
        every = np.outer(10**powers, [1, 2, 5] if self.high < 300 * self.low else [1]).ravel()
        inside = every[(every >= self.low) & (every <= self.high)]
        return inside[:: 1 + len(inside) // 9]

    def rgba(self, values: Array) -> Array:
        from branca.colormap import linear

        stops = np.array(getattr(linear, self.ramp).colors)
        shades = self.share(values) * (len(stops) - 1)
        channels = [np.interp(shades, np.arange(len(stops)), channel) for channel in stops.T]
        return np.round(255 * np.nan_to_num(np.stack(channels, axis=-1))).astype(np.uint8)


def map_figure(
    grid: Grid, layer: Array, colours: Colours, stations: Stations, label: str, filled: bool
) -> Markup:
    """With `filled`, stations show their readings in the map's colours."""
    west, south, east, north = grid.bounds
    crs = grid.crs or stations.crs
    is_geographic = crs is not None and crs.is_geographic
    squeeze = np.cos(np.radians((south + north) / 2)) if is_geographic else 1.0
    zoom = min((WIDTH - 2 * MARGIN) / (squeeze * (east - west)), MOST_HEIGHT / (north - south))
    width, height = zoom * squeeze * (east - west), zoom * (north - south)
    left, skip = (WIDTH - width) / 2, 1 + max(grid.shape) // MOST_PIXELS
    upright = layer[:: -skip * int(np.sign(grid.steps[1])), :: skip * int(np.sign(grid.steps[0]))]
    drawn = some_of(len(stations))
    x, y = reproject(stations.coordinates[drawn], stations.crs, crs).T
    x = unwrap(x, (west + east) / 2) if is_geographic else x
    places = np.column_stack([left + zoom * squeeze * (x - west), zoom * (north - y)])
    fills = (
        colours.rgba(stations.values[drawn]) if filled else np.full((len(drawn), 4), 255, np.uint8)
    )
    unit = "" if is_geographic or crs != stations.frame.plane else stations.length_unit
    return picture(
        *(WIDTH, height + 68, label),
        _image(colours.rgba(upright), left, 0.0, width, height),
        _dots(places, fills, height, "#fff" if filled else "#222"),
        *([] if is_geographic else _scale_bar(zoom, height + 14, unit)),
        *_legend(colours, height + 32),
    )


def _image(rgba: Array, x: float, y: float, width: float, height: float) -> Markup:
    from PIL import Image

    buffer = io.BytesIO()
    Image.fromarray(rgba).save(buffer, "PNG")
    address = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return tag(
        "image", href=address, x=x, y=y, width=width, height=height, preserveAspectRatio="none"
    )


def _dots(places: Array, fills: Array, height: float, rim: str) -> Markup:
    radius = float(np.clip(55 / np.sqrt(len(places)), 1, 3.5))
    circles = [
        tag("circle", cx=x, cy=y, r=radius, fill="#" + bytes(fill[:3]).hex())
        for (x, y), fill in zip(places, fills, strict=True)
        if 0 <= x <= WIDTH and 0 <= y <= height
    ]
    return tag("g", *circles, stroke=rim, stroke_width=f"{radius / 5:.2f}")


def _scale_bar(zoom: float, y: float, unit: str) -> list[Markup]:
    length = Axis("", 0, WIDTH / zoom).ticks[1] / 2
    shown, unit = (length / 1e3, "km") if unit == "m" and length >= 1e3 else (length, unit)
    bar = tag("rect", x=MARGIN, y=y - 2, width=zoom * length, height=3, fill="#444")
    return [bar, text(f"{figure_of(shown)} {unit}", MARGIN + zoom * length + 6, y + 4, "start")]


def _legend(colours: Colours, y: float) -> list[Markup]:
    strip = _image(colours.rgba(colours.spread(128)[None]), MARGIN, y, WIDTH - 2 * MARGIN, 12)
    places = MARGIN + (WIDTH - 2 * MARGIN) * colours.share(colours.ticks)
    marks = [strip]
    for value, x in zip(colours.ticks, places, strict=True):
        label = f"{value + 0.0:,.10g}".replace("-", "−")
        marks += [tag("rect", x=x - 0.5, y=y + 12, width=1, height=4), text(label, x, y + 28)]
    return marks
