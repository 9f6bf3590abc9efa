"""kriging-kit check: what may be wrong with a file."""

import argparse
import json
from typing import Any

from kit.commands.reading import add_reading_options, request_of
from kit.core.checks.check import check_stations
from kit.core.checks.finding import SEVERITIES, Finding
from kit.core.notices import counted
from kit.state.loading import station_settings

SUMMARY = "check a station file; the status is 1 if it has errors or warnings"


def configure(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE")
    add("--network", help="the column that names each station's network")
    add("--json", action="store_true", help="print JSON instead of text")
    add("--fail-on", default="warning", choices=[*SEVERITIES, "never"], help="default: %(default)s")
    add_reading_options(command)


def run(options: argparse.Namespace) -> int:
    stations = station_settings(**request_of(options) or {}).stations
    findings = check_stations(stations, options.network)
    if options.json:
        described = {"stations": len(stations), "value": stations.value}
        print(
            json.dumps(
                described | {"findings": list(map(_record, findings))}, indent=2, default=str
            )
        )
    else:
        print(f"{counted(len(stations), 'station')}, reading {stations.value!r}.")
        print("\n".join(map(_line, findings)) or "Nothing was found.")
    failing = (
        [] if options.fail_on == "never" else SEVERITIES[: SEVERITIES.index(options.fail_on) + 1]
    )
    return int(any(finding.severity in failing for finding in findings))


def _record(finding: Finding) -> dict[str, Any]:
    return finding._asdict() | {"fix": finding.fix.label if finding.fix else None}


def _line(finding: Finding) -> str:
    fix = f"\n    Fix: {finding.fix.label}" if finding.fix else ""
    return f"{finding.severity} [{finding.code}] {finding.message}{fix}"
