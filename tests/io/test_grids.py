import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import CRS
from scipy.io import netcdf_file

import kit
from kit.datasets.samples import FILES

VALUES = np.array([[1.5, 2, 3], [4, np.nan, 6]])
X, Y = [4_000_500, 4_001_500, 4_002_500], [3_001_500, 3_000_500]
HEADER = "ncols 3\nnrows 2\nxllcorner 4000000\nyllcorner 3000000\ncellsize 1000\nNODATA_value -1\n"


def assert_is_the_sample(grid, name):
    order = np.argsort(-grid.y)
    np.testing.assert_allclose(grid.x, X)
    np.testing.assert_allclose(grid.y[order], Y)
    np.testing.assert_allclose(grid.covariates[name][order], VALUES)
    np.testing.assert_array_equal(grid.mask[order], np.isfinite(VALUES))


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def geotiff(path, bands=1):
    place = rasterio.Affine(1000, 0, 4e6, 0, -1000, 3_002_000)
    with rasterio.open(path, "w", "GTiff", 3, 2, bands, "EPSG:3035", place, "int16", -99) as raster:
        for band in raster.indexes:
            raster.write(np.nan_to_num(VALUES * 2 * band, nan=-99).astype("int16"), band)
        raster.scales = [0.5 / band for band in raster.indexes]
    return path


def test_geotiff_with_scale_and_no_data(tmp_path):
    grid = kit.read_grid(geotiff(tmp_path / "ops.tif"))
    assert_is_the_sample(grid, "ops")
    assert grid.crs.to_epsg() == 3035
    two = geotiff(tmp_path / "two.tif", bands=2)
    assert list(kit.read_grid(two).covariates) == ["two_1", "two_2"]
    assert_is_the_sample(kit.read_grid(two, "no2", layer=2, crs=None), "no2")
    with pytest.raises(kit.KitError, match="choose one layer"):
        kit.read_grid(two, "no2")


def test_a_geotiff_with_a_damaged_band_name(tmp_path):
    with rasterio.open(geotiff(tmp_path / "a.tif"), "r+") as raster:
        raster.descriptions = ["height"]
    content = (tmp_path / "a.tif").read_bytes().replace(b"height", b"he\xcdght")
    with pytest.raises(kit.KitError, match="damaged"):
        kit.read_grid(kit.Upload("a.tif", content))


@pytest.mark.parametrize("kind", ["NC", "NC4"])
def test_netcdf_as_gdal_writes_it(tmp_path, kind):
    rasterio.shutil.copy(geotiff(tmp_path / "a.tif"), tmp_path / "a.nc", "netCDF", FORMAT=kind)
    grid = kit.read_grid(tmp_path / "a.nc", "ops")
    assert_is_the_sample(grid, "ops")
    assert grid.crs.equals(CRS.from_epsg(3035), ignore_axis_order=True)


def netcdf(path, sizes, variables):
    with netcdf_file(path, "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (dimensions, values, attributes) in variables.items():
            variable = file.createVariable(name, "f", dimensions)
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)
    return path


def test_netcdf_with_time_and_longitude_first(tmp_path):
    steps = np.stack([np.zeros((3, 2)), np.nan_to_num(VALUES.T, nan=1e20)])
    variables = {
        "lon": (["lon"], [358, 359, 360], {}),
        "lat": (["lat"], [51, 50], {}),
        "no2": (["time", "lon", "lat"], steps, {"missing_value": 1e20}),
    }
    path = netcdf(tmp_path / "a.nc", {"time": 2, "lon": 3, "lat": 2}, variables)
    with pytest.raises(kit.KitError, match="2 steps of 'time'"):
        kit.read_grid(path)
    grid = kit.read_grid(path, select={"time": 1})
    np.testing.assert_array_equal(grid.covariates["no2"], VALUES)
    assert grid.cell_at(np.array([[-2.0, 50.0]]), grid.crs).tolist() == [3]


def test_curvilinear_netcdf(tmp_path):
    i, j = np.meshgrid(np.arange(12), np.arange(10))
    lon, lat, plane = 5 + 0.1 * i + 0.013 * j, 50 + 0.07 * j - 0.011 * i, ["j", "i"]
    variables = {
        "XLONG": (plane, lon, {"units": "degrees_east"}),
        "XLAT": (plane, lat, {"units": "degrees_north"}),
        "twice": (plane, 2 * lon, {}),
    }
    grid = kit.read_grid(netcdf(tmp_path / "a.nc", {"j": 10, "i": 12}, variables))
    [cell] = grid.cell_at(np.array([[5.6, 50.3]]), CRS.from_epsg(4326))
    assert list(grid.covariates) == ["twice"]
    assert grid.covariates["twice"].ravel()[cell] == pytest.approx(11.2, abs=0.04)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_esri_ascii_with_its_projection(tmp_path, encoding):
    text = (HEADER.upper() + "1.5 2 3\n4\t-1\n6\n\n").replace("\n", "\r\n")
    written(tmp_path / "ops.prj", CRS.from_epsg(3035).to_wkt("WKT1_ESRI"))
    grid = kit.read_grid(written(tmp_path / "ops.txt", text, encoding))
    assert_is_the_sample(grid, "ops")
    assert grid.crs.to_epsg() == 3035


def test_esri_ascii_agrees_with_gdal():
    grid = kit.read_grid(FILES / "sic97_elevation.asc", "elevation")
    with rasterio.open(FILES / "sic97_elevation.asc") as raster:
        expected = raster.read(1, masked=True).astype(float).filled(np.nan)
        assert grid.bounds == pytest.approx(tuple(raster.bounds))
    np.testing.assert_array_equal(grid.covariates["elevation"], expected)


def test_a_table_on_a_lattice_and_an_undeclared_mark(tmp_path):
    filled = np.nan_to_num(VALUES, nan=-9999)
    rows = [f"{X[k]};{Y[j]};{value}" for (j, k), value in np.ndenumerate(filled)]
    path = written(tmp_path / "a.csv", "\n".join(["easting;northing;ops", *rows]))
    assert [notice.code for notice in kit.read_grid(path).notices] == ["guessed", "suspect_no_data"]
    assert_is_the_sample(kit.read_grid(path, no_data=-9999, crs=3035), "ops")


def test_codes_as_categories(tmp_path):
    path = written(tmp_path / "soil.asc", HEADER + "1 2 2\n7 -1 1\n")
    grid = kit.read_grid(path, categorical=True)
    assert grid.covariates["soil"][grid.mask].tolist() == ["1", "2", "2", "7", "1"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.asc", HEADER + "1,5,2 2 3\n4 5 6", "Line 7"),
        ("a.asc", HEADER + "1 2 3\n4 5", "announces 2 rows of 3"),
        ("a.asc", HEADER + "-1 " * 6, "no data"),
        ("a.asc", HEADER.replace("cellsize 1000\n", "") + "1 " * 6, "cellsize"),
        ("a.asc", HEADER.replace("ncols 3", "ncols 1e12"), "limit"),
        ("a.tif", "II*\0 and no more", "damaged"),
        ("a.nc", "CDF\x01 and no more", "damaged"),
        ("a.csv", "x,y,v\n0,0,1\n0,0,2\n1,1,3\n1,0,3", "one place"),
        ("a.csv", "x,y,v\n0,0,1\n1,1,2\n3,3,3\n7,7,3", "one line"),
        ("a.csv", "x,y,v\n0,0,1\n0,1,2\n1,1,?\n1,0,3", "must hold numbers"),
    ],
)
def test_bad_files(tmp_path, name, text, cause):
    with pytest.raises(kit.KitError, match=cause):
        kit.read_grid(written(tmp_path / name, text))


def test_virtual_files_and_paths_are_not_followed(tmp_path):
    source = geotiff(tmp_path / "source.tif")
    rasterio.shutil.copy(source, tmp_path / "virtual.tif", "VRT")
    with pytest.raises(kit.KitError, match="not followed"):
        kit.read_grid(tmp_path / "virtual.tif")
    with (
        rasterio.MemoryFile(source.read_bytes()) as memory,
        pytest.raises(kit.KitError, match="local"),
    ):
        kit.read_grid(memory.name)
    written(tmp_path / "source.tif.aux.xml", "<PAMDataset><SRS>EPSG:4326</SRS></PAMDataset>")
    assert kit.read_grid(source).crs.to_epsg() == 3035


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_netcdf_that_points_to_other_files_is_refused(tmp_path, kind):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["v"] = VALUES
    with h5py.File(tmp_path / "a.nc", "w") as file:
        if kind == "link":
            file["v"] = h5py.ExternalLink(other, "v")
        elif kind == "storage":
            file.create_dataset("v", (2, 3), "f8", external=[(other, 0, 48)])
        else:
            layout = h5py.VirtualLayout((2, 3), "f8")
            layout[:] = h5py.VirtualSource(other, "v", (2, 3))
            file.create_virtual_dataset("v", layout)
    with pytest.raises(kit.KitError, match="other files"):
        kit.read_grid(tmp_path / "a.nc")


def test_esri_ascii_with_decimal_commas(tmp_path):
    text = HEADER.replace("cellsize 1000", "cellsize 0,5") + "1,5 -2,25e+01 3\n4 5 6,125"
    grid = kit.read_grid(written(tmp_path / "a.asc", text))
    assert grid.covariates["a"].tolist() == [[1.5, -22.5, 3], [4, 5, 6.125]]
    assert grid.steps[0] == 0.5


def test_a_table_takes_the_options_that_its_messages_name(tmp_path):
    text = "x;y;почва\n1.000;0;песок\n2.000;0;глина\n1.000;5;песок\n2.000;5;глина\n"
    upload = kit.Upload("a.csv", text.encode("cp1251"))
    grid = kit.read_grid(upload, encoding="cp1251", decimal=",")
    assert (grid.x.tolist(), grid.covariates["почва"][0, 1]) == ([1000, 2000], "глина")
    with pytest.raises(kit.KitError, match="decimal= has no meaning"):
        kit.read_grid(written(tmp_path / "a.asc", HEADER + "1 " * 6), decimal=",")
