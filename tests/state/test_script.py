import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import kit
from kit.io.sources import Upload
from kit.state.saving.study_file import dump_settings
from kit.state.script.script import ENDING, settings_to_code
from kit.state.settings import Settings
from kit.widgets.data.presets import PRESETS, preset
from tests.state.studies import (
    HOSTILE,
    assert_same,
    every_setting,
    results_of,
    rich_settings,
    small_stations,
    small_table,
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(code):
    Path("script.py").write_text(code, encoding="utf-8")
    return runpy.run_path("script.py")["study"]


def reproduced(settings):
    """The script, once it has been run and has given the same results."""
    code = settings_to_code(settings)
    study, results = run(code), results_of(settings)
    assert_same(results.surface.layers, study.surface.layers)
    assert_same(results.validation.table, study.validation.table)
    data = {"stations", "grid", "withheld", "targets"}
    for name in vars(settings).keys() - data:
        assert getattr(study.settings, name) == getattr(settings, name)
    return code


def test_defaults_are_left_out():
    settings = Settings(kit.datasets.sic2004(), kit.Model(neighbours=20), excluded={838, 13})
    assert reproduced(settings).splitlines()[:5] == [
        "import kit",
        "",
        "stations = kit.datasets.sic2004()",
        "",
        "study = kit.Study(stations, model=kit.Model(neighbours=20), excluded={13, 838})",
    ]


def test_uploads_are_read_again_by_name():
    text = small_table().assign(other=np.arange(30)).to_csv(index=False, sep=";", decimal=",")
    raster = "ncols 2\nnrows 2\nxllcorner 9\nyllcorner 49\ncellsize 0.5\n1 2\n3 5\n"
    Path("mine.csv").write_text(text, encoding="cp1252")
    Path("height.asc").write_text(raster)
    stations = kit.read_stations(
        Upload("mine.csv", text.encode("cp1252")), encoding="cp1252", decimal=","
    )
    grid = kit.read_grid(Upload("height.asc", raster.encode()), crs=4326)
    stations = stations.with_covariates(grid).with_value("other").without(["004"])
    code = reproduced(Settings(stations, kit.Model(trend="height")))
    assert 'kit.read_grid("height.asc", crs=4326)' in code
    assert "saved" not in code


def test_results_are_reproduced_with_large_data_from_the_saved_study():
    Path("study.kriging").write_bytes(dump_settings(settings := rich_settings()))
    code = reproduced(settings)
    assert "stations = saved.stations" in code
    assert "withheld = kit.Stations(" in code


def test_hostile_names_stay_text_in_embedded_data():
    table = (
        small_table().replace({"Süd": HOSTILE, "003": HOSTILE}).rename(columns={"network": HOSTILE})
    )
    table["gappy"] = np.r_[np.nan, np.arange(29) % 2]
    model = kit.Model(bias=[HOSTILE, "gappy"], reference={HOSTILE: HOSTILE}, transform="sqrt")
    grid = kit.Grid(np.linspace(9, 10, 5), [49.1, 49.4, 49.7])
    code = reproduced(Settings(small_stations(table), model, excluded={HOSTILE}, grid=grid))
    assert "saved" not in code


def built(settings):
    """The script, once it has given the same settings. Its last lines would only compute."""
    code = settings_to_code(settings)
    assert_same(settings, run(code.removesuffix(ENDING + "\n")).settings)
    return code


@pytest.mark.parametrize("scheme", [kit.KFold(4, seed=1), kit.SpatialBlocks(2e4), "withheld"])
def test_every_setting_and_term_is_written_out(scheme):
    Path("study.kriging").write_bytes(dump_settings(settings := every_setting()))
    code = built(settings.replace(scheme=scheme))
    assert set(re.findall(r"saved\.(\w+)", code)) == {"stations", "grid"}


@pytest.mark.parametrize("name", PRESETS)
def test_a_sample_needs_no_other_file(name):
    assert f"stations = kit.datasets.{name}(" in built(preset(name))


def test_a_sample_keeps_its_arguments_and_later_changes():
    data = kit.datasets
    stations = data.meuse("lead").with_covariates(data.meuse_grid()).with_value("zinc")
    code = built(Settings(stations.without([3]), region=data.meuse_outline()))
    assert 'kit.datasets.meuse(value="lead")' in code
    assert "region=kit.datasets.meuse_outline()" in code


def test_a_small_part_of_a_large_table_does_not_list_the_rest():
    stations = kit.datasets.sic2004_networks()
    assert "subset([1, 5, 6])" in built(Settings(stations.subset([1, 5, 6])))
    most = Settings(stations.subset(stations.values > 100))
    Path("study.kriging").write_bytes(dump_settings(most))
    assert "stations = saved.stations" in built(most)


def test_a_changed_sample_does_not_pass_for_the_original():
    grid = kit.datasets.meuse_grid().near(kit.datasets.meuse(), 100)
    settings = Settings(kit.datasets.meuse().with_column("extra", np.arange(155)), grid=grid)
    assert "kit.datasets" not in settings_to_code(settings)


def test_a_simulated_survey_is_written_out():
    study = kit.Study(kit.Scenario(design="clustered"))
    assert "stations = scenario.stations()" in reproduced(study.settings)
    study.add_station(3, 4)
    assert "saved" not in reproduced(study.settings)
