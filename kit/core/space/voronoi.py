"""Voronoi cells, and the weights that keep dense networks from dominating a variogram."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from kit.core.frozen import Array
from kit.core.space.outline import surroundings
from kit.core.space.places import Places

# The cells above this quantile of area count as if they had that area.
CAP_QUANTILE = 0.95


def voronoi_areas(xy: Array) -> Array:
    """Each point's cell, clipped to the surroundings. Points at one place share their cell."""
    centred = xy - xy.mean(axis=0)
    return _clipped_areas(centred, surroundings(centred))


def areas_within(xy: Array, region: BaseGeometry) -> Array:
    """The part of a region that is nearest to each point."""
    centre = xy.mean(axis=0)
    return _clipped_areas(xy - centre, shapely.transform(region, lambda points: points - centre))


def _clipped_areas(centred: Array, outline: BaseGeometry) -> Array:
    # Points closer than this upset the triangulation.
    grain = 1e-9 * np.abs(centred).max()
    places = Places(np.round(centred / grain) * grain)
    diagram = shapely.voronoi_polygons(
        shapely.multipoints(places.xy), extend_to=outline, ordered=True
    )
    cells = shapely.make_valid(shapely.get_parts(diagram))
    shapely.prepare(outline)
    crossing = ~shapely.contains(outline, cells)
    cells[crossing] = shapely.intersection(cells[crossing], outline)
    return (shapely.area(cells) / places.counts)[places.of_point]


def declustering_weights(xy: Array) -> Array:
    """The square roots of the capped Voronoi areas, scaled to a mean of 1."""
    areas = voronoi_areas(xy)
    weights = np.sqrt(np.minimum(areas, np.quantile(areas, CAP_QUANTILE)))
    return weights / weights.mean()
