"""docs/api.md lists what is exported, and nothing else."""

import inspect
import re
from pathlib import Path

import kit

TEXT = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
FIRST_CELLS = " ".join(re.findall(r"^\| (`.*?) \|", TEXT, re.MULTILINE))
LISTED = dict(re.findall(r"`(\w+)(?:\((.*?)\))?`", FIRST_CELLS))


def test_every_exported_name_is_listed():
    assert set(LISTED) == {*dir(kit), *kit.datasets.__all__} - {"datasets"}


def test_the_listed_arguments_exist_in_that_order():
    for name, arguments in LISTED.items():
        if shown := [each for each in arguments.split(", ") if each not in ("", "...")]:
            exported = getattr(kit.datasets if name in kit.datasets.__all__ else kit, name)
            real = list(inspect.signature(exported).parameters)
            positional = [each for each in shown if not each.endswith("=")]
            assert positional == real[: len(positional)], name
            assert {each.rstrip("=") for each in shown} <= set(real), name
