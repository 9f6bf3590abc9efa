"""A CSV table of points."""

from dataclasses import replace

from kit.core.data.columns import column, is_category, numbers
from kit.core.data.grid import Grid
from kit.core.data.scattered import grid_from_points
from kit.core.notices import Notice
from kit.io import guessing
from kit.io.csv_table import read_csv_table
from kit.io.grids.request import Request


def read(request: Request) -> Grid:
    request.refuse("a table", "select")
    table = read_csv_table(request.path)
    x, y = (
        request.x or guessing.guess_axis(table, "x"),
        request.y or guessing.guess_axis(table, "y"),
    )
    crs = request.crs_or(lambda: guessing.guess_crs(x, y))
    kept = table[[]].assign(**{axis: column(table, axis) for axis in (x, y)})
    for name in request.chosen([name for name in table if name not in (x, y)]):
        cells = table[name]
        # A stray word among numbers is refused, or it would turn a quantity into categories.
        is_text = is_category(cells) and not guessing.is_mostly_numbers(cells.dropna())
        kept[name] = cells if is_text else request.blanked(numbers(cells))
    grid = grid_from_points(kept, x, y, crs, request.cell)
    guessed = {"x": (x, request.x is None), "y": (y, request.y is None)}
    guessed["crs"] = (crs, request.crs is ... and crs is not None)
    guesses = ", ".join(f"{key} = {used!r}" for key, (used, is_so) in guessed.items() if is_so)
    told = [Notice("guessed", f"Guessed from {request.path.name}: {guesses}.")] if guesses else []
    return replace(grid, notices=(*told, *grid.notices))
