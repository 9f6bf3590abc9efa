"""From the command line's description of a file to a study's settings."""

from typing import Any

from kit.core.monitoring.repeats import Repeats
from kit.io.stations import read_stations


def requested(request: dict[str, Any]) -> dict[str, Any]:
    """`request` has a "path", perhaps "time" or "days", and arguments of `read_stations`."""
    options = dict(request)
    path, time, days = options.pop("path"), options.pop("time", None), options.pop("days", ())
    if days:
        options.setdefault("value", days[-1])
    stations = read_stations(path, **options)
    if time is None:
        return {"stations": stations, "days": days}
    place = {
        name: getattr(stations, name) for name in ("x", "y", "crs", "id", "unit", "length_unit")
    }
    repeats = Repeats.from_long(stations.table, stations.value, time, **place)
    # That places and ids repeat is what a long table is for.
    about_file = [each for each in stations.notices if not each.code.startswith("repeated")]
    return {"stations": repeats.stations.noting(about_file), "days": repeats.columns}
