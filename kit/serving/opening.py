"""The study that a dashboard opens on."""

import json
import os
from typing import Any

from kit.io.stations import read_stations
from kit.state.study import Study
from kit.widgets.explorer.presets import preset

# How the server tells each visitor's kernel about the file: JSON of `read_stations` arguments.
REQUEST_VARIABLE = "KIT_STATIONS"


def opening_study(sample: str) -> Study:
    """A study of the file given to `kriging-kit serve`, or else of a sample."""
    request: dict[str, Any] | None = json.loads(os.environ.get(REQUEST_VARIABLE, "null"))
    return Study(read_stations(**request)) if request else Study(**vars(preset(sample)))
