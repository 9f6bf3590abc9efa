import numpy as np
import pytest

import kit
from tests.widgets.driving import click_map, control, press, problems, put, settled, text, tour


@pytest.fixture
def playground(opened):
    return opened(kit.Playground)


def test_the_truth_stays_hidden_until_it_is_revealed(playground):
    playground.tab = "Truth"
    assert "Truth" not in dict(control(settled(playground), "Layer").options)
    assert "against the truth" not in text(playground)
    put(playground, "Reveal the truth", True)
    study = playground.study
    rmse = np.sqrt(np.sum((study.surface.prediction - study.scenario.truth) ** 2) / (10_000 - 60))
    assert f"{rmse:#.4g}" in text(playground) and playground.map.layer == "map_and_truth"
    playground.tab = "Simulate"
    press(playground, "New field")
    assert (study.revealed, playground.map.layer) == (False, "prediction")


def test_stations_are_added_dragged_and_typed(playground):
    study, truth = playground.study, playground.study.scenario.truth
    click_map(playground.map, 50.2, 49.9)
    assert study.stations.table.iloc[-1].tolist() == [50, 50, truth[50, 50]]
    playground.map._canvas.markers.grips.layers[60].location = [70.4, 19.8]
    assert settled(playground).study.stations.table.iloc[-1].tolist() == [20, 70, truth[70, 20]]
    study.selected = {60}
    put(playground, "x", 31)
    press(playground, "Move selected")
    assert study.stations.xy[-1].tolist() == [31, 50] and len(study.stations) == 61
    press(playground, "Undo")
    assert playground.map._canvas.markers.grips.layers[60].location == [70, 20]


def test_a_station_dropped_off_the_field_goes_back(playground):
    grip = playground.map._canvas.markers.grips.layers[0]
    home = list(grip.location)
    grip.location = [150, 20]
    assert grip.location == home and "off the field" in problems(playground)[0]


def test_biased_networks_are_found_and_forgotten(playground):
    study = playground.study
    put(playground, "Stations", 300)
    put(playground, "Placed", "By biased networks")
    study.model = kit.Model(bias="network", variogram=study.scenario.variogram)
    biases = study.fit.coefficients.query("role == 'bias'").set_index("level")
    assert abs(biases.loc["middle", "estimate"] - 10) < 3 * biases.loc["middle", "sd"] < 10
    put(playground, "Placed", "In clusters")
    assert study.model.bias == () and problems(playground) == []


def test_real_data_end_the_scenario_and_a_new_field_starts_one(playground):
    put(playground, "Data", "Meuse topsoil metals")
    assert playground.study.scenario is None and not playground.map._canvas.markers.grips.layers
    press(playground, "New field")
    assert playground.study.model == kit.Model() and problems(playground) == []


def test_every_page_and_layer_works(playground):
    playground.study.update(revealed=True, explained=(20, 30))
    assert [problem for view in tour(playground) for problem in problems(view)] == []
