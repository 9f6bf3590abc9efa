"""Stations taken apart, to be saved, written as a script or corrected."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from kit.core.data.origin import Origin
from kit.core.frozen import Array
from kit.core.notices import Notice
from kit.core.space.frame import Frame

if TYPE_CHECKING:
    from kit.core.data.grid import Grid


class Record(NamedTuple):
    """All that makes up a `Stations`. `table` has every row, and `wanted` marks those kept.

    `grids` serve covariates at targets; `sampled` names the columns that came from them.
    `notices` are those about the source. `origin` gives the table, less the sampled columns.
    """

    table: pd.DataFrame
    value: str
    x: str
    y: str
    id: str | None
    frame: Frame
    units: Mapping[str, str]
    length_unit: str
    wanted: Array
    grids: Mapping[str, "Grid"]
    sampled: frozenset[str]
    notices: tuple[Notice, ...]
    origin: Origin | None
