import numpy as np
import pandas as pd
import pytest
import shapely

import kit
from tests.simulated import base_table


def coded():
    table = base_table(4).assign(code=["a", "b", "c", "d"], other=[1, None, 3, 4])
    return kit.Stations(table, "z", id="code")


def test_stations_do_not_change_with_their_table():
    table = base_table()
    stations = kit.Stations(table, "z")
    table["z"] = 0.0
    copy = stations.table
    copy["z"] = 0.0
    assert stations.table["z"].tolist() == stations.values.tolist() == base_table()["z"].tolist()
    with pytest.raises(ValueError, match="read-only"):
        stations.xy[0] = 0


def test_exclusions_and_gaps_follow_the_value():
    stations = coded().without(["c"])
    assert stations.with_value("other").ids.tolist() == ["a", "d"]
    assert stations.with_value("other").with_value("z").ids.tolist() == ["a", "b", "d"]


def test_excluding_keeps_the_projection():
    stations = kit.datasets.no2_germany()
    assert (stations.without(stations.ids[:40]).xy == stations.xy[40:]).all()


def test_stations_within_a_polygon():
    table = base_table()
    found = kit.Stations(table, "z").within(shapely.box(0, 0, 400, 1000))
    assert list(found) == table.query("x <= 400").index.tolist()


def test_missing_and_repeated_ids_are_reported():
    stations = kit.Stations(base_table(4).assign(n=[7, 7, None, 9]), "z", id="n")
    assert [notice.code for notice in stations.notices] == ["missing_ids", "repeated_ids"]
    assert stations.without([7]).ids.tolist() == ["row 2", 9]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: kit.Stations(base_table(), "Z"), "Did you mean 'z'"),
        (lambda: kit.Stations(base_table(), "z", y="x"), "two different columns"),
        (lambda: kit.Stations(base_table().to_numpy(), "z"), "must be a DataFrame"),
        (lambda: kit.Stations(base_table().assign(z=np.nan), "z"), "No station is left"),
        (lambda: kit.Stations(base_table().assign(z=pd.Timestamp(0)), "z"), "dates or times"),
        (lambda: coded().with_value("code"), "must hold numbers"),
        (lambda: coded().without("a"), "as a list or set"),
        (lambda: coded().without([0]), "Ids here look like 'a'"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(kit.KitError, match=message):
        mistake()


def test_a_mask_is_not_taken_for_the_ids_0_and_1():
    stations = kit.Stations(base_table(), "z")
    is_east = stations.table["x"] > 500
    for mask in (is_east, is_east.to_numpy()):
        with pytest.raises(kit.KitError, match="not a mask"):
            stations.without(mask)
    with pytest.raises(kit.KitError, match="not a mask"):
        kit.Study(stations, excluded=is_east)
    assert stations.without(stations.ids[is_east]).xy[:, 0].max() <= 500


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda s: kit.Stations(s.table, ["z"]), "no column"),
        (lambda s: kit.Stations(s.table, "z", unit=5), "unit is text"),
        (lambda s: kit.Stations(s.table.assign(z=1j), "z"), "complex"),
        (lambda s: kit.Stations(s.table.assign(code=[[1]] * 4), "z", id="code"), "lists"),
        (lambda s: s.without([["a"]]), "flat list"),
        (lambda s: s.subset([4]), "from 0 to 3"),
        (lambda s: s.subset([True, False]), "4 entries"),
        (lambda s: s.with_column("height", [1, 2]), "each of the 4"),
        (lambda s: s.within([(0, 0), (1, 1), (0, 1)]), "shapely polygon"),
        (lambda s: kit.Grid.around(s.table), "must be a Stations"),
        (lambda s: kit.Grid.around(s).near(s.table), "must be a Stations"),
        (lambda s: kit.Grid.from_table(s), "must be a DataFrame"),
        (lambda s: kit.Grid(s.ids, s.ids), "finite cell centres"),
        (lambda s: kit.Grid([0, 1], [0, 1], covariates=["z"]), "must be a Mapping"),
        (lambda s: kit.guess_columns(s), "must be a DataFrame"),
        (lambda s: kit.Study(s).fix("skew"), "must be a Finding"),
        (lambda s: kit.export(s, None), "path of the file"),
    ],
)
def test_arguments_of_the_wrong_kind_are_named(mistake, cause):
    with pytest.raises(kit.KitError, match=cause):
        mistake(coded())


def test_targets_in_metres_are_refused_for_stations_in_degrees():
    stations = kit.datasets.no2_germany()
    fit, names = kit.InverseDistance().fit(stations), [stations.x, stations.y]
    with pytest.raises(kit.KitError, match="in degrees"):
        fit.predict(pd.DataFrame(stations.xy, columns=names))
    with pytest.warns(kit.KitWarning, match="1 of 3 predictions are blank"):
        fit.predict(pd.DataFrame([(9, 50), (10, 51), (-9999, -9999)], columns=names))
