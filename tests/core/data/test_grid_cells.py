import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import kit
from tests.simulated import base_stations, base_table


@pytest.mark.parametrize("load", [base_stations, kit.datasets.meuse, kit.datasets.no2_germany])
def test_the_default_grid_lies_under_every_station(load):
    stations = load()
    grid = kit.Grid.around(stations)
    cells = grid.cell_at(stations.coordinates, stations.crs)
    assert (cells >= 0).all()
    assert grid.mask.ravel()[cells].all()
    assert grid.mask.size == pytest.approx(12_000, rel=0.05)


def test_a_grid_covers_its_region():
    triangle = shapely.Polygon([(0, 0), (900, 0), (0, 600)])
    grid = kit.Grid.around(base_stations(), cell=5, region=triangle)
    assert 25 * grid.mask.sum() == pytest.approx(triangle.area, rel=0.01)


def test_a_grid_near_the_stations():
    stations, grid = base_stations(), kit.Grid(np.arange(0, 1000, 20), np.arange(0, 600, 20))
    expected = cdist(grid.centres, stations.xy).min(axis=1) <= 50
    assert_array_equal(grid.near(stations, 50).mask.ravel(), expected)


def test_a_table_becomes_a_masked_grid():
    grid = kit.Grid.from_table(pd.DataFrame({"x": [30, 0, 10], "y": [5, 0, 5], "h": [1, 2, 3]}))
    assert_array_equal(grid.x, [0, 10, 20, 30])
    assert_array_equal(grid.covariates["h"], [[2, np.nan, np.nan, np.nan], [np.nan, 3, np.nan, 1]])


def test_a_surface_in_degrees_equals_predictions_at_its_centres():
    stations = kit.datasets.no2_germany()
    fit = kit.Model().fit(stations)
    surface = fit.surface(kit.Grid([8, 10, 12], [53, 49], crs=4326))
    points = pd.DataFrame({stations.x: [8, 10, 12], stations.y: 49})
    assert_allclose(surface.prediction[1], fit.predict(points)["prediction"])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: kit.Grid([0, 1, 5], [0, 1]), "evenly spaced"),
        (lambda: kit.Grid([0], [0, 1]), "at least two"),
        (lambda: kit.Grid([0, 1, 2], [0, 1], np.ones((3, 2))), "a row for each y"),
        (lambda: kit.Grid([0, 1], [0, 1]).within(shapely.box(5, 5, 6, 6)), "No cell"),
        (lambda: kit.Grid.around(base_stations(), cell=0.001), "Use larger cells"),
        (lambda: kit.Grid.from_table(base_table()), "regular grid"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(kit.KitError, match=message):
        mistake()
