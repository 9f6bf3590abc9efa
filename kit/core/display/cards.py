"""What each kind of result shows in a notebook cell."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from kit.core.display import plots, tables
from kit.core.display.card import card, figure, first_rows
from kit.core.display.chart import MOST_DOTS, some_of
from kit.core.display.maps import RAMPS, Colours, Sheet
from kit.core.display.markup import Markup, figure_of, table, with_unit
from kit.core.display.shown import Bins, Cells, Curve
from kit.core.errors import listing
from kit.core.frozen import Array
from kit.core.notices import Notice
from kit.core.space.frame import Frame

MAP_HEIGHT = 255
Notices = Sequence[Notice]


def title_of(value: object) -> str:
    """The words of a repr in angle brackets."""
    return repr(value)[1:-1]


def stations_card(
    title: str, label: str, values: Array, xy: Array, unit: str, columns: Sequence, notices: Notices
) -> str:
    low, median, high = np.quantile(values, [0, 0.5, 1])
    rows = [("Lowest", low), ("Median", median), ("Mean", values.mean()), ("Highest", high)]
    parts = [
        figure(_dot_map(label, values, xy, unit), _drawn(len(values))),
        figure(plots.histogram(values, label), f"Columns: {listing(columns, 20)}"),
        table([*rows, ("sd", values.std(ddof=min(1, len(values) - 1)))]),
    ]
    return card(title, parts, notices)


def _dot_map(label: str, values: Array, xy: Array, unit: str) -> Markup:
    margin = 0.03 * np.ptp(xy, axis=0).max() or 1.0
    sheet = Sheet((*xy.min(axis=0) - margin, *xy.max(axis=0) + margin), False, unit, MAP_HEIGHT)
    colours, drawn = Colours.over(values, RAMPS["prediction"], True), some_of(len(values))
    return sheet.svg(f"Map of {label}", colours, sheet.dots(xy[drawn], colours.rgba(values[drawn])))


def _drawn(count: int) -> str:
    return f"A random {MOST_DOTS:,} stations are drawn" if count > MOST_DOTS else ""


def variogram_card(variogram: Curve, notices: Notices) -> str:
    chart = figure(plots.variogram_chart(None, variogram))
    return card("Variogram", [chart, tables.variogram_table(variogram)], notices)


def sample_card(title: str, sample: Bins, bins: pd.DataFrame, notices: Notices) -> str:
    # Directions and known errors are listed only where there are any.
    said = [
        name for name in bins if bins[name].notna().any() and (name != "error" or bins[name].any())
    ]
    chart = figure(plots.variogram_chart(sample, None))
    return card(title, [chart, first_rows(bins[said], tables.frame_table)], notices)


def fit_card(
    title: str,
    sample: Bins | None,
    variogram: Curve,
    unit: str,
    coefficients: pd.DataFrame | None,
    notices: Notices,
) -> str:
    parts = [
        figure(plots.variogram_chart(sample, variogram, unit)),
        tables.variogram_table(variogram, unit),
    ]
    if coefficients is not None:
        parts.append(first_rows(coefficients, tables.coefficient_table))
    return card(title, parts, notices)


def validation_card(
    rows: pd.DataFrame,
    scores: Mapping[str, float],
    coverage: Callable[[Array], Array],
    unit: str,
    notices: Notices,
) -> str:
    parts = [
        figure(plots.scatter_chart(rows, unit), _drawn(len(rows))),
        figure(plots.coverage_chart(coverage), "Honest intervals follow the line"),
        tables.score_table(scores),
    ]
    return card(f"Validation at {len(rows):,} stations", parts, notices)


def surface_card(grid: Cells, layers: Mapping[str, Array], notices: Notices) -> str:
    is_geographic = grid.crs is not None and grid.crs.is_geographic
    sheet, parts = (
        Sheet(grid.bounds, is_geographic, Frame(grid.crs, grid.crs).length_unit, MAP_HEIGHT),
        [],
    )
    for name, ramp in RAMPS.items():
        if name in layers and np.isfinite(layers[name]).any():
            colours = Colours.over(layers[name], ramp, True)
            cells = sheet.layer(layers[name], grid.steps, colours)
            parts.append(figure(sheet.svg(name, colours, cells), name))
    return card(f"Surface on {title_of(grid)}", parts, notices)


def inventory_card(
    method: str,
    totals: Sequence[float],
    readable: tuple[float, str],
    area: float,
    readable_area: tuple[float, str],
    mean: float,
    unit: str,
    notices: Notices,
) -> str:
    """`totals` are the total, its sd and its limits. A readable is a factor and its unit."""
    named = zip(("Total", "sd", "Lower 95% limit", "Upper 95% limit"), totals, strict=True)
    rows: list[tuple[str, object]] = [
        *(
            (with_unit(n, readable[1]), each * readable[0])
            for n, each in named
            if np.isfinite(each)
        ),
        (with_unit("Area", readable_area[1]), area * readable_area[0]),
        (with_unit("Mean", unit), mean),
        ("Method", method),
    ]
    return card("Inventory", [table(rows)], notices)


def explanation_card(
    title: str,
    summary: Sequence[float],
    parts: Mapping[str, float],
    scale: str,
    weights: pd.DataFrame,
    density: pd.DataFrame,
    notices: Notices,
) -> str:
    """`summary` is the prediction and its two limits."""
    prediction, lower, upper = summary
    rows: list[tuple[str, object]] = [
        ("Prediction", prediction),
        ("95% interval", f"{figure_of(lower)} to {figure_of(upper)}"),
        *((with_unit(name.capitalize(), scale), part) for name, part in parts.items()),
    ]
    curve = [figure(plots.density_chart(density, prediction))] if len(density) else []
    # An id is a name, which gets no thousands separator.
    listed = first_rows(weights.rename(index=str).reset_index(), tables.frame_table)
    return card(title, [*curve, table(rows), listed], notices)
