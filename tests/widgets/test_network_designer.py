import numpy as np
import pytest

import kit
from tests.widgets.driving import control, press, put, text, turn_to


@pytest.fixture
def study():
    return kit.Study(kit.datasets.sic2004().subset(np.arange(40)), kit.Model(method="reml"))


@pytest.fixture
def designer(opened, study):
    return opened(kit.NetworkDesigner, study)


def test_the_reduction_study_is_drawn_and_marked_when_outdated(designer, study):
    page = designer._pages.pages["Smaller networks"]
    put(designer, "Subsets", 3)
    press(designer, "Run")
    assert page.bar.task.wait(120)
    table = kit.reduce_network(
        study.stations, "day01", model=study.model, repeats=3, progress=False
    ).table
    for method, line in page.charts[0].medians.items():
        rows = table[(table["method"] == method) & (table["score"] == "urmse")]
        assert len(rows) and list(line.y) == list(rows["median"])
    assert "Out of date" not in text(designer)
    study.excluded = study.stations.ids[:1].tolist()
    assert "Out of date" in text(designer)


def test_a_reduction_can_be_cancelled_or_refused(designer):
    bar = designer._pages.pages["Smaller networks"].bar
    put(designer, "Subsets", 2000)
    put(designer, "Parameters", "fitted in each subset")
    press(designer, "Run")
    press(designer, "Cancel")
    assert bar.task.wait(120) and bar.task.result is None
    assert "Cancelled." in text(designer) and not control(designer, "Run").disabled
    put(designer, "Subsets", 0)
    press(designer, "Run")
    assert bar.task.wait(120) and "at least 1" in text(designer)


def test_the_cheapest_stations_are_selected(designer, study):
    turn_to(designer, "Stations to lose")
    put(designer, "Stations to lose", 4)
    press(designer, "Select them")
    assert study.selected == set(kit.rank_stations(study.fit, 4)["id"])


def test_new_stations_show_on_the_map(opened, designer, study):
    markers = opened(kit.StationMap, study)._canvas.markers
    turn_to(designer, "Stations to add")
    put(designer, "New stations", 3)
    drawn = [each["geometry"]["coordinates"] for each in markers.proposals.data["features"]]
    assert drawn == kit.propose_stations(study.fit, 3)[["x", "y"]].to_numpy().tolist()
    study.undo()
    assert study.wait(120) and markers.proposals.data["features"] == []
