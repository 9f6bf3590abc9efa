"""The study that a dashboard opens on."""

import json
import os
from typing import Any

from kit.state.loading import station_settings
from kit.state.study import Study
from kit.widgets.data.presets import preset

# How the server tells each visitor's kernel about the file: a request, as JSON.
REQUEST_VARIABLE = "KIT_STATIONS"


def opening_study(sample: str, **settings: Any) -> Study:
    """A study of the file given to `kriging-kit serve`, or else of a sample."""
    request: dict[str, Any] | None = json.loads(os.environ.get(REQUEST_VARIABLE, "null"))
    first = station_settings(**request) if request else preset(sample)
    return Study(**vars(first) | settings)
