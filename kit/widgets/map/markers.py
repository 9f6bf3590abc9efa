"""Stations on the map. One GeoJSON layer holds them all: a widget for each would be slow."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import ipyleaflet as leaflet
import numpy as np
import shapely
from PIL import ImageColor
from shapely.geometry.base import BaseGeometry

from kit.core.data.stations import Stations
from kit.core.frozen import Array
from kit.widgets.map.features import collection, feature
from kit.widgets.map.grips import Grips
from kit.widgets.map.projection import Projection
from kit.widgets.map.tags import Tags
from kit.widgets.map.weights import Weights
from kit.widgets.style import INK, PALE, SELECTED

PROPOSED, AREA = "#00d5f0", "#ff7a00"
MOST_DOTS = 8000
DARK = 85  # of 255
MOST_LINES = 300
MOST_TAGS, MOST_AREA_TAGS = 5, 20
UNUSED_LOOK = {"fillColor": "#ffffff", "fillOpacity": 0.3, "dashArray": "2 2", "weight": 1.5}


@lru_cache(maxsize=2048)
def _filled(colour: str) -> dict[str, str]:
    """A dark dot gets a pale rim, or it would vanish into the cells of its own colour."""
    is_dark = ImageColor.getcolor(colour, "L") < DARK  # type: ignore[operator]
    return {"fillColor": colour} | ({"color": PALE} if is_dark else {})


class Markers:
    """The dots, rings and tags on selected stations, and lines between pairs."""

    def __init__(self, projection: Projection) -> None:
        self._projection = projection
        passive = {"interactive": False}
        self.dots, self.rings, self.alarms = (leaflet.GeoJSON(data=collection()) for _ in range(3))
        self.lines = leaflet.GeoJSON(
            data=collection(), style={"color": SELECTED, "weight": 2, "opacity": 0.8} | passive
        )
        new = {"radius": 7, "color": INK, "weight": 3, "fillColor": PROPOSED, "fillOpacity": 1}
        self.proposals = leaflet.GeoJSON(data=collection(), point_style=new | passive)
        self.areas = leaflet.GeoJSON(
            data=collection(), style={"color": AREA, "weight": 2.5, "fillOpacity": 0.08} | passive
        )
        self.tags, self.area_tags = Tags(), Tags("kit-tag kit-area-tag")
        self.weights, self.grips = Weights(projection), Grips()
        self.layers = [self.areas, self.dots, self.lines, self.alarms, self.rings, self.proposals]
        self.layers += [self.weights, self.area_tags, self.tags, self.grips]
        self._dotted: object = None
        self._areas: Mapping[str, BaseGeometry] = {}

    def suit(self, count: int) -> None:
        """The more stations, the smaller their dots."""
        radius = self.radius = round(float(np.clip(75 / np.sqrt(count), 2.2, 5.5)), 1)
        dot = {"radius": radius, "color": INK, "weight": radius / 6, "fillOpacity": 1}
        ring = {"radius": radius + 3, "color": SELECTED, "weight": 3, "fill": False}
        ring |= {"interactive": False}
        alarm = {"radius": radius + 7, "color": "#e00022", "weight": 2, "dashArray": "4 3"}
        self.dots.point_style, self.rings.point_style = dot, ring
        self.alarms.point_style = ring | alarm

    def positions(self, stations: Stations) -> Array:
        return self._projection.positions(stations.coordinates)

    def show_dots(
        self, stations: Stations, colours: Sequence[str], unused: Stations | None
    ) -> None:
        """Each feature knows its `row` among the stations, and whether it `is_used`."""
        if self._dotted == (now := (stations, colours, unused and unused.ids.tolist())):
            return
        self._dotted = now
        features = self._dots(stations, list(map(_filled, colours)), True)
        if unused is not None:
            features += self._dots(unused, [UNUSED_LOOK] * len(unused), False)
        self.dots.data = collection(features)

    def _dots(self, stations: Stations, looks: Sequence[Any], is_used: bool) -> list[Any]:
        rows = np.arange(len(stations))
        if len(rows) > MOST_DOTS:
            rows = np.sort(np.random.default_rng(0).choice(rows, MOST_DOTS, replace=False))
        return [
            feature("Point", point, row=row, is_used=is_used, style=looks[row])
            for row, point in zip(
                rows.tolist(), self.positions(stations)[rows].tolist(), strict=True
            )
        ]

    def show_selection(self, stations: Stations, selected: frozenset[Hashable]) -> None:
        rows = np.flatnonzero(stations.among(selected))[:MOST_DOTS]
        points = self.positions(stations)[rows].tolist()
        self.rings.data = collection(feature("Point", point) for point in points)
        tagged = list(zip(map(str, stations.ids[rows]), points, strict=True))
        self.tags.show(tagged if len(tagged) <= MOST_TAGS else [])

    def show_areas(self, areas: Mapping[str, BaseGeometry]) -> None:
        if areas == self._areas:
            return
        self._areas = areas
        bent = (shapely.segmentize(area, area.length / 100) for area in areas.values())
        shapes = [shapely.transform(area, self._projection.positions) for area in bent]
        geometries = (shapely.geometry.mapping(shape) for shape in shapes)
        self.areas.data = collection(feature(g["type"], g["coordinates"]) for g in geometries)
        middles = (
            shapely.get_coordinates(shapely.point_on_surface(shapes)).tolist() if shapes else []
        )
        self.area_tags.show(list(zip(areas, middles, strict=True))[:MOST_AREA_TAGS])

    def show_proposals(self, coordinates: Array) -> None:
        points = self._projection.positions(coordinates).tolist() if len(coordinates) else []
        self.proposals.data = collection(feature("Point", point) for point in points)

    def show_alarms(self, stations: Stations, ids: Iterable[Hashable]) -> None:
        points = self.positions(stations)[stations.among(ids)].tolist()
        self.alarms.data = collection(feature("Point", point) for point in points)

    def show_pairs(self, stations: Stations, pairs: Sequence[tuple[Hashable, Hashable]]) -> None:
        place = {}
        if pairs:
            place = dict(zip(stations.ids.tolist(), self.positions(stations).tolist(), strict=True))
        lines = [[place[a], place[b]] for a, b in pairs[:MOST_LINES] if a in place and b in place]
        self.lines.data = collection(feature("LineString", line) for line in lines)
