"""GeoJSON for the map's layers."""

from collections.abc import Iterable
from typing import Any


def collection(features: Iterable[dict[str, Any]] = ()) -> dict[str, Any]:
    return {"type": "FeatureCollection", "features": list(features)}


def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
