"""A map without settings, that says what it decided and raises the alarm."""

import numpy as np

from kit.core.automatic.baseline import Baseline
from kit.core.automatic.detection import LEAST_STATIONS, Anomaly, anomaly_of, detect
from kit.core.automatic.event import Event
from kit.core.automatic.excess_field import SHAPES
from kit.core.automatic.fits import AutoFit, EventFit
from kit.core.automatic.history import Background, history_of
from kit.core.automatic.routine import choose_model
from kit.core.automatic.yardstick import MANIFOLD
from kit.core.data.stations import Stations
from kit.core.errors import listing, require_type
from kit.core.notices import counted
from kit.core.terms.observations import require_places


def automap(stations: Stations, background: Background = None) -> AutoFit:
    """Choose a model and fit it. The result is a `Fit` with `decisions` and an `anomaly`.

    `background` is earlier routine days: columns of the same table, a `Repeats` or `Stations`.
    Readings far above the background are mapped as an excess over it. None is ever left out.
    """
    require_type("stations", stations, Stations)
    require_places(stations)
    history = history_of(stations, background)
    decisions: tuple[str, ...] = (history.decision,) if history else ()
    if len(stations) < LEAST_STATIONS:
        return _ordinary(stations, ("There are too few stations to tell an anomaly.",))
    if not (history or np.ptp(stations.values)):
        return _ordinary(stations, decisions)
    baseline = Baseline(stations, history.readings if history else None)
    if baseline.is_raised_everywhere:
        return _widespread(baseline, decisions)
    detection = detect(baseline)
    if not detection.groups:
        calm = "No reading is too high for a routine day, so there is no alarm."
        return _ordinary(stations, (*decisions, calm, *(() if history else _excused(stations))))
    return _with_excess(baseline, Event.found(baseline, detection), decisions)


def _excused(stations: Stations) -> tuple[str, ...]:
    median, highest = np.median(stations.values), stations.values.argmax()
    if not 0 < MANIFOLD * median < stations.values[highest]:
        return ()
    return (
        f"Station {stations.ids[highest]} reads {stations.values[highest] / median:.1f} times the "
        "median, which the skew of the other readings explains. A rise over much of the network "
        "can look the same: give earlier routine days as background to tell them apart.",
    )


def _ordinary(
    stations: Stations, decisions: tuple[str, ...], anomaly: Anomaly | None = None
) -> AutoFit:
    choice = choose_model(stations, stations.values.min())
    return AutoFit(choice.fit, decisions + choice.decisions, anomaly)


def _widespread(baseline: Baseline, decisions: tuple[str, ...]) -> AutoFit:
    anomaly = Anomaly("event", tuple(baseline.stations.ids[baseline.above_usual()].tolist()))
    decision = (
        "Most of the network is far above its routine days. No background is left to set the "
        "event against, so all readings are kriged together."
    )
    return _ordinary(baseline.stations, (*decisions, anomaly.notice.message, decision), anomaly)


def _with_excess(baseline: Baseline, event: Event, decisions: tuple[str, ...]) -> AutoFit:
    stations = baseline.stations
    anomaly = anomaly_of(event.groups, stations.ids)
    calm = stations.subset(baseline.trusted(event.is_touched))
    choice = choose_model(calm, stations.values.min())
    decisions += (anomaly.notice.message, *_about_excess(event, anomaly))
    decisions += (f"The background is fitted to {len(calm)} unaffected stations, as follows.",)
    return EventFit(choice.fit, event, decisions + choice.decisions, anomaly)


def _about_excess(event: Event, anomaly: Anomaly) -> list[str]:
    sentences = [
        f"The excess is mapped apart from the background, as the average of {SHAPES} shapes that "
        "fit the readings. Where they disagree, the intervals are wide."
    ]
    if anomaly.lone:
        sentences.append(
            "A lone station counts as a fault and as a small plume in equal parts. At the station "
            "itself the map shows its reading."
        )
    if rest := event.stations.ids_where(event.is_left_over):
        sentences.append(
            f"Only the highest groups get plumes. The {counted(len(rest), 'other raised station')} "
            f"stay in the background as they read: {listing(rest)}."
        )
    return sentences
