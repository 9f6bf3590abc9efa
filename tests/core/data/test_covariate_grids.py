import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer
from scipy.interpolate import griddata

import kit
from kit.core.data.scattered import grid_from_points
from tests.simulated import BASE_VARIOGRAM, base_stations, base_table

AXIS = np.arange(5.0, 1000, 10)
HEIGHTS = np.add.outer(AXIS**2, 3 * AXIS) / 1000


def height(table):
    x, y = (table[axis] // 10 * 10 + 5 for axis in "xy")
    return (y**2 + 3 * x) / 1000


def test_fits_sample_the_grid_wherever_the_column_is_lacking():
    grid = kit.Grid(AXIS, AXIS, covariates={"height": HEIGHTS})
    stations, model = base_stations().with_covariates(grid), kit.Model(trend="height")
    np.testing.assert_allclose(stations.table["height"], height(stations.table))
    assert stations.without([3]).covariate_grids == (grid,)
    assert base_stations().covariate_grids == ()
    fit, by_hand = model.fit(stations), model.fit(kit.Stations(stations.table, "z"))
    targets = base_table(9, seed=1)
    expected = by_hand.predict(targets.assign(height=height(targets)))
    pd.testing.assert_frame_equal(fit.predict(targets), expected)
    np.testing.assert_allclose(fit.validate(targets).table["prediction"], expected["prediction"])
    cells = fit.predict(kit.Grid([103, 503], [204, 804]))
    np.testing.assert_allclose(
        cells["sd"], by_hand.predict(cells.assign(height=height(cells)))["sd"]
    )
    own = targets.assign(height=0.0)
    pd.testing.assert_frame_equal(fit.predict(own), by_hand.predict(own))


def test_across_coordinate_systems():
    east, north = np.arange(4.2e6, 4.5e6, 1e3), np.arange(2.8e6, 3.2e6, 1e3)
    grid = kit.Grid(east, north, crs=3035, covariates={"east": np.tile(east, (len(north), 1))})
    table = base_table().eval("lon = 9 + x / 500").eval("lat = 49 + y / 500")
    stations = kit.Stations(table, "z", "lon", "lat", 4326).with_covariates(grid)
    expected, _ = Transformer.from_crs(4326, 3035, always_xy=True).transform(table.lon, table.lat)
    np.testing.assert_allclose(stations.table["east"], expected, atol=500, rtol=0)
    surface = kit.Model(trend="east").fit(stations).surface(kit.Grid.around(stations, cells=100))
    assert np.isfinite(surface.prediction[surface.grid.mask]).all()
    with pytest.raises(kit.KitError, match="stations have none"):
        base_stations().with_covariates(grid)


def test_no_data_leaves_stations_out_and_cells_blank():
    grid = kit.Grid(AXIS, AXIS, np.tile(AXIS > 200, (100, 1)), covariates={"height": HEIGHTS})
    stations = base_stations().with_covariates(grid)
    west = stations.ids_where(stations.xy[:, 0] < 200)
    fit = kit.Model(trend="height", variogram=BASE_VARIOGRAM).fit(stations)
    assert {n.code: n.stations for n in fit.notices} == {
        "off_grid": west,
        "missing_covariates": west,
    }
    surface = fit.surface(kit.Grid([100, 600, 1100], [300, 600]))
    assert np.isnan(surface.prediction).tolist() == [[True, False, True]] * 2
    with pytest.raises(kit.KitError, match="No station lies on"):
        base_stations().with_covariates(kit.Grid(AXIS + 5000, AXIS, covariates={"h": HEIGHTS}))


def test_own_columns_stay_and_sampled_ones_are_replaced():
    meuse, grid = kit.datasets.meuse(), kit.datasets.meuse_grid()
    joined = meuse.with_covariates(grid)
    pd.testing.assert_frame_equal(joined.table, meuse.table)
    assert "own_covariates" in [notice.code for notice in joined.notices]
    first, second = (kit.Grid(AXIS, AXIS, covariates={"height": k * HEIGHTS}) for k in (1, 2))
    stations = base_stations().with_covariates(first).with_covariates(second)
    np.testing.assert_allclose(stations.table["height"], 2 * height(stations.table))
    assert stations.covariate_grids == (second,)


def test_sampled_categories_stay_categories():
    bare = kit.Stations(kit.datasets.meuse().table[["x", "y", "zinc"]], "zinc", crs=28992)
    fit = kit.Model(trend="soil").fit(bare.with_covariates(kit.datasets.meuse_grid()))
    assert fit.coefficients["level"].tolist() == ["", 1, 2, 3]


def test_a_turned_lattice_is_interpolated_exactly_for_a_plane_and_keeps_its_hole():
    across, up = (each.ravel() for each in np.meshgrid(*[np.arange(-300, 1400, 50)] * 2))
    points = pd.DataFrame({"x": 0.97 * across + 0.23 * up, "y": 0.97 * up - 0.23 * across}).round()
    points = points[np.hypot(points["x"] - 500, points["y"] - 500) > 150].eval("plane = x + 2 * y")
    grid = grid_from_points(points, "x", "y")
    sampled = base_stations(200).with_covariates(grid).table
    from_hole = np.hypot(sampled["x"] - 500, sampled["y"] - 500)
    assert sampled["plane"][from_hole > 160].notna().all()
    assert np.hypot(*(grid.centres - 500).T).min() > 80
    inner = (np.abs(grid.centres - 500) < 500).all(axis=1)
    np.testing.assert_allclose(
        grid.covariates["plane"][grid.mask][inner], grid.centres[inner] @ [1, 2], atol=1e-9
    )
    assert grid.notices[0].code == "resampled"


def test_the_pm10_model_output_as_a_grid(outside_data, tmp_path):
    table = pd.read_csv(outside_data / "pm10_europe_model.csv")
    table[table["pm10.obs"].isna()].to_csv(tmp_path / "model.csv", index=False)
    grid = kit.read_grid(tmp_path / "model.csv", "model", layer="pm10.ctm")
    stations = kit.Stations(table, "pm10.obs", "x.coord", "y.coord").with_covariates(grid)
    assert stations.table["model"].notna().mean() > 0.98
    cells = table[table["pm10.obs"].isna()]
    direct = griddata(cells[["x.coord", "y.coord"]], cells["pm10.ctm"], stations.xy)
    assert stations.table["model"].corr(pd.Series(direct)) > 0.99
