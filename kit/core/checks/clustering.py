"""Networks that crowd into a small part of their area."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from kit.core.checks.finding import Finding
from kit.core.checks.fixes import Decluster
from kit.core.data.stations import Stations
from kit.core.space.voronoi import voronoi_areas

LEAST_PLACES = 30
MOST_STATIONS = 4000
# Of stations placed at random, the more crowded half has about 0.3 of the area.
CROWDED_SHARE = 0.2


def clustering(stations: Stations) -> Iterator[Finding]:
    if len(stations.places) < LEAST_PLACES:
        return
    drawn = np.random.default_rng(0).permutation(len(stations))[:MOST_STATIONS]
    areas, values = voronoi_areas(stations.xy[drawn]), stations.values[drawn]
    is_crowded = areas <= np.median(areas)
    share = np.sort(areas)[: len(areas) // 2].sum() / areas.sum()
    if share + 0.2 / np.sqrt(len(areas)) < CROWDED_SHARE:
        message = (
            f"The stations are clustered: half of them stand for {share:.0%} of the area. Their "
            f"mean is {values.mean():.3g}, and {np.average(values, weights=areas):.3g} when "
            "weighted by area. The clusters dominate the sample variogram."
        )
        ids = stations.ids_where(is_crowded[KDTree(stations.xy[drawn]).query(stations.xy)[1]])
        yield Finding("clustering", "note", message, ids, Decluster("Decluster the variogram"))
