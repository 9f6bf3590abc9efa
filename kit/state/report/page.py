"""The report's sections. One that cannot be computed says why, and the rest still appear."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from shapely.geometry.base import BaseGeometry

from kit.core.data.columns import label
from kit.core.errors import KitError, listing, require_type
from kit.core.notices import counted
from kit.core.terms.transforms import Identity
from kit.state.report import charts
from kit.state.report.maps import Colours, map_figure
from kit.state.report.markup import Markup, bullets, table, tag
from kit.state.results import Results
from kit.state.script.layout import lines
from kit.state.script.literals import NoLiteral, literal
from kit.state.script.script import changed_settings

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 980px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.6em; break-after: avoid; }
.row { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr));
  gap: 1em 2em; align-items: start; }
figure { margin: 0; break-inside: avoid; } figcaption { color: #555; font-size: 14px; }
svg { width: 100%; font-size: 12px; } svg line { stroke: #e4e4e4; }
image { image-rendering: pixelated; } pre { margin: 0; white-space: pre-wrap; }
table { border-collapse: collapse; margin: .8em 0; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2em 1.4em .2em 0;
  border-bottom: 1px solid #eee; overflow-wrap: break-word; }
"""
SCORES = {
    "rmse": "Root mean squared error",
    "mae": "Mean absolute error",
    "me": "Mean error (predicted minus observed)",
    "correlation": "Correlation",
    "msse": "Mean squared standardised error (ideally 1)",
    "coverage": "Share inside the 95% interval",
    "crps": "Continuous ranked probability score",
}
MOST_IDS = 200


def report_html(results: Results) -> str:
    """Maps, variogram, coefficients, validation, notices and settings, with no script or link."""
    require_type("What is reported", results, Results)
    stations = results.settings.stations
    title = f"Kriging of {stations.value}" + (f" ({stations.unit})" if stations.unit else "")
    sections = {
        "Map": _maps,
        "Variogram": _variogram,
        "Trend and bias": _coefficients,
        "Validation": _validation,
        "Notices": _notices,
        "Settings": _settings,
    }
    body = [_section(heading, fill, results) for heading, fill in sections.items()]
    head = Markup(
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f'<meta name="viewport" content="width=device-width"><style>{STYLE}</style>'
    )
    content = tag("body", tag("h1", title), _summary(results), *body)
    return "<!DOCTYPE html>\n" + tag(
        "html", tag("head", head, tag("title", title)), content, lang="en"
    )


def _section(heading: str, fill: Callable[[Results], list[Markup]], results: Results) -> Markup:
    try:
        content = fill(results)
    except KitError as error:
        content = [tag("p", f"Not available. {error}")]
    return tag("section", tag("h2", heading), *content)


def _summary(results: Results) -> Markup:
    stations, excluded = results.settings.stations, results.settings.excluded
    gone = int(stations.among(excluded).sum())
    where = "planar coordinates" if stations.crs is None else stations.crs.name
    used = f"{counted(len(stations) - gone, 'station')} in use and {gone:,} excluded"
    return tag("p", f"{used}, in {where}. Made with kriging-kit.")


def _row(*parts: Markup) -> Markup:
    return tag("div", *parts, class_="row")


def _figure(picture: Markup, caption: str) -> Markup:
    return tag("figure", picture, tag("figcaption", caption))


def _drawn(count: int) -> str:
    return f" A random {charts.MOST_DOTS:,} stations are drawn." if count > charts.MOST_DOTS else ""


def _maps(results: Results) -> list[Markup]:
    surface, fit, stations = results.surface, results.fit, results.included
    is_transformed = not isinstance(fit.transform, Identity)
    is_median = is_transformed and fit.model.predictor != "mean"
    unit = f", in {stations.unit}" if stations.unit else ""
    captions = {
        "prediction": f"Predicted {'median' if is_median else 'mean'}{unit}. Dots are readings.",
        "sd": f"{'A quarter of the 95% interval' if is_median else 'Standard deviation'}{unit}.",
    }
    figures = []
    for (name, caption), ramp in zip(captions.items(), ("viridis", "YlOrBr_09"), strict=True):
        colours = Colours.over(surface[name], ramp, is_transformed)
        drawing = map_figure(surface.grid, surface[name], colours, stations, caption, name != "sd")
        figures.append(_figure(drawing, caption + _drawn(len(stations))))
    return [_row(*figures)]


def _variogram(results: Results) -> list[Markup]:
    variogram, stations = results.variogram, results.included
    unit = f" ({stations.length_unit})" if stations.length_unit else ""
    rows: list[tuple[str, object]] = [("Nugget", variogram.nugget)]
    for each in variogram.structures:
        rows += [
            ("Family", each.family),
            ("Partial sill", each.psill),
            (f"Range{unit}", each.range),
        ]
        rows += [("Smoothness", each.smoothness)] * (each.family == "matern")
        rows += [("Angle (°)", each.angle), ("Ratio", each.ratio)] * (each.ratio != 1)
    chart = charts.variogram_chart(results.sample, variogram, stations.length_unit)
    scale = results.observations.transform.describe(str(stations.value))
    caption = f"The sample variogram of {scale}, less any trend and bias, and its model."
    return [_row(_figure(chart, caption), table(rows))]


def _coefficients(results: Results) -> list[Markup]:
    fit = results.fit
    coefficients = fit.coefficients
    levels = ["" if pd.isna(level) else label(level) for level in coefficients["level"]]
    rows = coefficients.assign(level=levels).to_numpy(dtype=object).tolist()
    scale = tag("p", f"On the scale of {fit.transform.describe(str(fit.stations.value))}.")
    return [scale, table(rows, map(str.capitalize, coefficients.columns))]


def _validation(results: Results) -> list[Markup]:
    validation, scheme = results.validation, results.settings.scheme
    how = (
        "Leave-one-out"
        if scheme is None
        else "Withheld stations"
        if isinstance(scheme, str)
        else repr(scheme)
    )
    scatter = charts.scatter_chart(validation, results.included.unit)
    caption = f"{how}: each reading, predicted without it." + _drawn(len(validation.stations))
    coverage = charts.coverage_chart(validation)
    figures = _figure(scatter, caption), _figure(coverage, "Honest intervals follow the line.")
    return [_row(*figures), table((text, validation.scores[key]) for key, text in SCORES.items())]


def _notices(results: Results) -> list[Markup]:
    return [
        bullets(notice.message for notice in results.notices)
        if results.notices
        else tag("p", "None.")
    ]


def _settings(results: Results) -> list[Markup]:
    settings = results.settings
    stations = settings.stations
    shown: dict[str, Any] = {
        "columns": {"value": stations.value, "x": stations.x, "y": stations.y, "id": stations.id}
    }
    shown |= {"model": settings.model, **changed_settings(settings)}
    rows = [
        (name.replace("_", " ").capitalize(), _described(value)) for name, value in shown.items()
    ]
    parts = [tag("p", "Those not listed have their defaults."), table(rows)]
    if settings.automatic:
        parts += [
            tag("p", "The model was chosen automatically:"),
            bullets(getattr(results.fit, "decisions", ())),
        ]
    return parts


def _described(value: Any) -> Markup | str:
    if isinstance(value, frozenset):
        return listing(sorted(value, key=lambda id: (len(str(id)), str(id))), MOST_IDS)
    if isinstance(value, BaseGeometry):
        return "A polygon within " + ", ".join(f"{edge:.7g}" for edge in value.bounds)
    if isinstance(value, pd.DataFrame):
        return f"A table of {counted(len(value), 'row')}"
    try:
        return tag("pre", "\n".join(lines(literal(value))))
    except NoLiteral:
        return listing(value, MOST_IDS) if isinstance(value, Mapping) else repr(value)
