"""All checks, in an order that keeps one fault from being reported as several."""

from collections.abc import Iterator

from kit.core.checks import positions, records, values
from kit.core.checks.clustering import clustering
from kit.core.checks.finding import SEVERITIES, Finding
from kit.core.checks.fixes import Correction
from kit.core.checks.networks import guess_network, other_units
from kit.core.checks.steps import steps
from kit.core.chunks import checkpoint
from kit.core.data.stations import Stations
from kit.core.errors import KitError, require_type


def check_stations(stations: Stations, network: str | None = None) -> tuple[Finding, ...]:
    """What may be wrong with the stations, the gravest first. Nothing is changed.

    `network` is the column that names each station's network. By default it is guessed.

    >>> from kit import datasets
    >>> [finding.fix.label for finding in check_stations(datasets.meuse())]
    ['Krige the logarithm']
    """
    require_type("The stations", stations, Stations)
    network = guess_network(stations) if network is None else network
    if network is not None:
        stations.sites.column(network)
    far = positions.is_far(stations.xy)
    found = [
        *records.from_notices(stations),
        *records.repeated_ids(stations),
        *records.repeated_places(stations, network),
        *positions.wrong_system(stations),
        *positions.misplaced(stations, far),
        *_guarded("readings", _about_readings(stations.subset(~far), network)),
    ]
    return tuple(sorted(found, key=lambda finding: SEVERITIES.index(finding.severity)))


def _about_readings(stations: Stations, network: str | None) -> Iterator[Finding]:
    if len(stations.places) < 2:
        yield Finding("one_place", "error", "There is only one distinct location, so no map.")
        return
    for finding in list(other_units(stations, network)) if network else ():
        yield finding
        assert isinstance(finding.fix, Correction)
        stations = finding.fix.apply(stations)
    yield from values.skew(stations)
    yield from _guarded("clustering", clustering(stations))
    checkpoint()
    scores = values.outlier_scores(stations)
    yield from values.outliers(stations, scores)
    if network:
        yield from _guarded("steps between networks", steps(stations.subset(scores == 0), network))


def _guarded(subject: str, findings: Iterator[Finding]) -> Iterator[Finding]:
    """A check that cannot run says so, since silence would read as approval."""
    try:
        yield from findings
    except KitError as error:
        yield Finding("not_checked", "note", f"The check of {subject} could not finish. {error}")
