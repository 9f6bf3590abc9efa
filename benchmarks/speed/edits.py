"""The table of what follows an edit of the variogram."""

import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import kit
from benchmarks.speed.timing import show, timed


def rows() -> Iterator[list[str]]:
    yield ["After an edit of the variogram", "Time"]
    small = kit.datasets.sic2004()
    yield ["200 stations: map of 12,000 cells, and leave-one-out", _edit(small, 12_000, True)]
    path = Path(os.environ.get("KIT_OUTSIDE_DATA", ""), "eurdep_salted.csv")
    if not path.is_file():
        print("Skipping EURDEP: KIT_OUTSIDE_DATA does not name its folder.", file=sys.stderr)
        return
    large = kit.Stations(pd.read_csv(path), "dose", "lon", "lat", 4326)
    for title, bias in (("3,574 EURDEP stations", []), ("With a bias for each country", "country")):
        yield [f"{title}: map of 1,500 cells", _edit(large, 1500, False, bias)]
        yield [f"{title}: 12,000 cells, and leave-one-out", _edit(large, 12_000, True, bias)]


def _edit(stations: kit.Stations, cells: int, validates: bool, bias: object = ()) -> str:
    grid, model = kit.Grid.around(stations, cells=cells), kit.Model(bias=bias)
    first, steps = kit.sample_variogram(stations).fit(), itertools.count(1)

    def work() -> object:
        edited = first.replace(range=first.range * 1.01 ** next(steps))
        fit = model.replace(variogram=edited).fit(stations)
        return fit.surface(grid), validates and fit.cross_validate()

    work()
    return show(timed(work, from_scratch=False)[0])
