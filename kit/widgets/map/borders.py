"""Bundled country borders, which need no internet."""

from typing import Any

import numpy as np
import shapely

from kit import datasets
from kit.core.frozen import Array


def borders_around(lonlat: Array) -> dict[str, Any]:
    """GeoJSON lines well beyond some positions, whose longitudes may pass 180°."""
    room = max(3.0, float(np.ptp(lonlat, axis=0).max()))
    low, high = lonlat.min(axis=0) - room, lonlat.max(axis=0) + room
    outlines = shapely.boundary(shapely.get_parts(datasets.countries()))
    lines = []
    for turn in (-360, 0, 360):
        seen = shapely.clip_by_rect(outlines, low[0] - turn, low[1], high[0] - turn, high[1])
        for line in shapely.get_parts(seen[~shapely.is_empty(seen)]):
            lines.append(np.round(shapely.get_coordinates(line) + np.array([turn, 0]), 4).tolist())
    geometry = {"type": "MultiLineString", "coordinates": lines}
    return {"type": "Feature", "properties": {}, "geometry": geometry}
