import numpy as np
import pytest
import shapely

import kit
from kit.io.regions import read_regions
from kit.io.sources import Upload
from tests.io.packing import geojson, gis_files, zipped

PLACES = [[6.9, 50.9], [11.6, 48.1], [8.5, 47.4]]
POINTS = list(shapely.points(PLACES)), {"code": ["007", "NA", "Köln"], "dose": [81.5, 1.092, 95.0]}
BOXES = [shapely.box(6, 50, 8, 52), shapely.box(11, 47, 12, 49), shapely.box(8, 47, 9, 48)]
AREAS = BOXES, {"name": ["Nord", "Süd", "Süd"]}
PACKERS = {
    "GeoJSON": lambda layer: geojson(*layer),
    "GeoPackage": lambda layer: gis_files("a.gpkg", {"one": layer})["a.gpkg"],
    "shapefile": lambda layer: zipped(
        {f"maps/{name}": part for name, part in gis_files("a.shp", {"a": layer}).items()}
    ),
}


def assert_are_the_points(stations):
    assert stations.coordinates.tolist() == PLACES
    assert (stations.ids.tolist(), stations.values.tolist()) == tuple(POINTS[1].values())
    assert stations.crs.is_geographic


@pytest.mark.parametrize("kind", PACKERS)
def test_points_and_regions_in_each_format(kind):
    stations = kit.read_stations(Upload("points", PACKERS[kind](POINTS)))
    assert_are_the_points(stations)
    regions = read_regions(Upload("areas", PACKERS[kind](AREAS)), crs_of=stations)
    inside = {name: stations.within(shape) for name, shape in regions.items()}
    assert inside == {"Nord": ("007",), "Süd": ("NA", "Köln")}
    with pytest.raises(kit.KitError, match="no points"):
        kit.read_stations(Upload("areas", PACKERS[kind](AREAS)))
    with pytest.raises(kit.KitError, match="no polygons"):
        read_regions(Upload("points", PACKERS[kind](POINTS)))


def test_a_geodataframe():
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(POINTS[1], geometry=POINTS[0], crs=4326)
    assert_are_the_points(kit.read_stations(frame))
    assert kit.read_stations(frame.to_crs(3035)).crs.to_epsg() == 3035


def test_a_shapefile_on_disk_brings_its_parts_and_an_upload_must_zip_them(tmp_path):
    parts = gis_files("a.shp", {"a": POINTS})
    for name, content in parts.items():
        (tmp_path / name).write_bytes(content)
    assert_are_the_points(kit.read_stations(tmp_path / "a.shp"))
    with pytest.raises(kit.KitError, match="Zip its"):
        kit.read_stations(Upload(str(tmp_path / "a.shp"), parts["a.shp"]))


def test_the_fitting_layer_of_a_geopackage_is_taken():
    upload = Upload("a.gpkg", gis_files("a.gpkg", {"areas": AREAS, "sites": POINTS})["a.gpkg"])
    assert_are_the_points(kit.read_stations(upload))
    assert list(read_regions(upload, layer="areas")) == ["Nord", "Süd"]


def test_a_feature_without_a_point_is_listed():
    shapes = [POINTS[0][0], None, BOXES[0]]
    stations = kit.read_stations(Upload("a.json", geojson(shapes, POINTS[1])))
    concerned = {notice.code: notice.stations for notice in stations.notices}
    assert (concerned["not_points"], concerned["missing_values"]) == (("Köln",), ("NA", "Köln"))


def test_regions_move_to_the_stations_crs():
    # Amersfoort's tower is the origin of the Dutch grid, at (155000, 463000).
    square = shapely.Point(5.38721, 52.15517).buffer(0.1, cap_style="square")
    upload = Upload("a.json", geojson([square, square.centroid.buffer(1e-3)], {}))
    with pytest.warns(kit.KitWarning, match="No station lies"):
        regions = read_regions(upload, kit.datasets.meuse())
    assert np.ravel(regions["region 2"].centroid.xy) == pytest.approx([155_000, 463_000], abs=5)
    with pytest.raises(kit.KitError, match="stations have no CRS"):
        read_regions(upload, kit.datasets.walker())


def test_a_table_of_outline_points():
    text = b"zone;x;y\nA;0;0\nA;4;0\nA;0;3\nB;5;5\nB;7;5\nB;7;7\nB;5;7\n"
    regions = read_regions(Upload("a.csv", text))
    assert {name: shape.area for name, shape in regions.items()} == {"A": 6, "B": 4}


def test_a_crossing_outline_is_repaired_with_a_notice():
    with pytest.warns(kit.KitWarning, match="Repaired 1"):
        regions = read_regions(Upload("a.csv", b"x,y\n0,0\n2,2\n2,0\n0,2\n"))
    assert (regions["region"].area, regions.notices[0].code) == (2, "repaired_regions")


def test_a_corner_without_one_coordinate_does_not_cut_the_outline():
    text = "x,y\n0,0\n4,0\n0,3\n{},NA\n5,5\n7,5\n7,7\n"
    assert read_regions(Upload("a.csv", text.format("NA").encode()))["region"].area == 8
    with pytest.raises(kit.KitError, match="Point 4 of the outline lacks a coordinate"):
        read_regions(Upload("a.csv", text.format(2).encode()))


def test_a_name_is_one_region_however_its_accent_is_stored():
    upload = Upload("a.json", geojson(BOXES, {"name": ["Nord", "Süd ", "Su\u0308d"]}))
    assert list(read_regions(upload)) == ["Nord", "Süd"]
