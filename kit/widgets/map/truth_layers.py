"""The layers of a simulated field, once its truth is revealed."""

from dataclasses import replace

from kit.state.results import Results
from kit.state.settings import Settings
from kit.widgets.map.colours import Scale
from kit.widgets.map.layers import value_scale
from kit.widgets.map.picture import Layer, Picture


def _truth(results: Results) -> Picture:
    check, stations = results.truth_check, results.fit.stations
    return Picture(
        title="Simulated truth",
        caption="Dots: the readings, on the same scale.",
        scale=value_scale(results.fit.model, stations.values, check.truth),
        stations=stations,
        dots=stations.values,
        grid=check.surface.grid,
        cells=check.truth,
    )


def _beside_map(results: Results) -> Picture:
    return replace(
        _truth(results),
        caption="Left of the line: the kriged map.",
        before=results.truth_check.surface.prediction,
        before_name="map",
    )


def _true_error(results: Results) -> Picture:
    check = results.truth_check
    return Picture(
        title="Map minus truth",
        caption="Hatched: the truth is outside the 95% interval.",
        scale=Scale.around_zero(check.error),
        stations=results.fit.stations,
        grid=check.surface.grid,
        cells=check.error,
        hatched=check.is_missed,
    )


def _is_revealed(settings: Settings) -> bool:
    return settings.revealed and settings.scenario is not None


TRUTH_LAYERS = {
    name: Layer(label, ("fit", "truth_check"), paint, _is_revealed)
    for name, label, paint in (
        ("truth", "Truth", _truth),
        ("map_and_truth", "Map | truth", _beside_map),
        ("true_error", "Map minus truth", _true_error),
    )
}
