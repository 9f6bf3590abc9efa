"""The call that made a value, so that a script can repeat it."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Origin(NamedTuple):
    """`function` is a name in `kit`, such as "read_stations" or "datasets.meuse"."""

    function: str
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]
