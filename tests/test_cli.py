import pytest

from kit import cli
from tests.simulated import base_table


@pytest.fixture
def served(monkeypatch):
    calls = []
    monkeypatch.setattr(cli, "serve", lambda *arguments: calls.append(arguments))
    return calls


def test_serve_binds_to_loopback_by_default(served):
    assert cli.main(["serve"]) == 0
    assert served == [("explorer", None, "127.0.0.1", 8866, True)]


def test_another_host_gets_a_warning(served, capsys):
    cli.main(["serve", "--host", "0.0.0.0", "--port", "9000", "--no-browser"])
    assert served[0][2:] == ("0.0.0.0", 9000, False) and "no login" in capsys.readouterr().out


def test_a_file_is_passed_on_with_its_options(served, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    base_table().to_csv("stations.csv", index=False)
    cli.main(["serve", "stations.csv", "--crs", "none", "--unit", "ppm"])
    assert served[0][1] == {
        "path": str(tmp_path.resolve() / "stations.csv"),
        "crs": None,
        "unit": "ppm",
    }
    assert "value = 'z'" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "absent.csv"),
        (["--dashboard", "explore"], "Did you mean 'explorer'"),
        (["--value", "dose"], "none is given"),
    ],
)
def test_bad_input_is_refused_before_serving(arguments, cause, capsys):
    assert cli.main(["serve", *arguments]) == 2
    assert cause in capsys.readouterr().err
