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
