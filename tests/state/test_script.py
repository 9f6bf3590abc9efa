import runpy
from pathlib import Path

import numpy as np
import pytest

import kit
from kit.io.sources import Upload
from kit.state.saving.study_file import dump_settings
from kit.state.script.script import settings_to_code
from kit.state.settings import Settings
from tests.state.studies import (
    HOSTILE,
    assert_same,
    results_of,
    rich_settings,
    small_stations,
    small_table,
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reproduced(settings, stations_code=None):
    """The script, once it has been run and has given the same results."""
    code = settings_to_code(settings, stations_code)
    Path("script.py").write_text(code, encoding="utf-8")
    study, results = runpy.run_path("script.py")["study"], results_of(settings)
    assert_same(results.surface.layers, study.surface.layers)
    assert_same(results.validation.table, study.validation.table)
    data = {"stations", "grid", "withheld", "targets"}
    for name in vars(settings).keys() - data:
        assert getattr(study.settings, name) == getattr(settings, name)
    return code


def test_defaults_are_left_out():
    settings = Settings(kit.datasets.sic2004(), kit.Model(neighbours=20), excluded={838, 13})
    assert reproduced(settings, "kit.datasets.sic2004()").splitlines()[:5] == [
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


def test_every_setting_is_reproduced_with_large_data_from_the_saved_study():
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
