"""The area that a set of stations speaks for."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from kit.core.errors import KitError
from kit.core.frozen import Array


def diagonal(xy: Array) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.hypot(*np.ptp(xy, axis=0)))


def surroundings(xy: Array) -> BaseGeometry:
    """The points' concave hull, widened by about half their spacing."""
    size = diagonal(xy)
    if size == 0:
        raise KitError("There is only one distinct location, so there is no area to map.")
    # One point per small square gives the same outline, quickly.
    _, kept = np.unique(np.floor((xy - xy.min(axis=0)) * 200 / size), axis=0, return_index=True)
    points = shapely.multipoints(xy[kept])
    hull = shapely.convex_hull(points)
    if hull.area > 1e-6 * size**2:
        # In a sparse network, most gaps are chance and should not bite into the outline.
        hull = shapely.concave_hull(points, ratio=np.interp(len(kept), [50, 400], [0.9, 0.4]))
    return hull.buffer(max(0.02 * size, 0.6 * np.sqrt(hull.area / len(kept))))


def require_region(region: object) -> None:
    if not isinstance(region, shapely.Polygon | shapely.MultiPolygon):
        raise KitError(f"A region must be a shapely polygon, not {type(region).__name__}.")
    if region.is_empty:
        raise KitError("The region is empty.")


def inside(region: BaseGeometry, coordinates: Array, geographic: bool) -> Array:
    """Which points lie in or on the region, whichever way it spells longitudes past 180°."""
    shapely.prepare(region)
    x, y = coordinates.T
    turns = (0, -360, 360) if geographic else (0,)
    return np.any([shapely.intersects_xy(region, x + turn, y) for turn in turns], axis=0)
