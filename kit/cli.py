"""The kriging-kit command."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from kit.core.errors import KitError
from kit.io.stations import read_stations
from kit.serving.server import LOOPBACK, dashboards, serve

COLUMN_OPTIONS = {
    "value": "the column to map",
    "x": "the column of eastings or longitudes",
    "y": "the column of northings or latitudes",
    "id": "the column of station ids",
    "crs": "the coordinate system, such as 4326, or 'none' for planar coordinates",
    "unit": "the value's unit, for labels",
}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except KitError as error:
        print(f"kriging-kit: {error}", file=sys.stderr)
        return 2
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="kriging-kit", description="Interactive kriging.")
    parser.add_argument("--version", action="version", version=version("kriging-kit"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    command = commands.add_parser("serve", help="serve a dashboard", allow_abbrev=False)
    command.set_defaults(run=_serve)
    command.add_argument("file", nargs="?", metavar="FILE", help="a CSV file; by default a sample")
    command.add_argument(
        "--dashboard", default="explorer", metavar="NAME", help=", ".join(dashboards())
    )
    command.add_argument("--host", default="127.0.0.1", metavar="H", help="default: %(default)s")
    command.add_argument(
        "--port", default=8866, type=_port, metavar="N", help="default: %(default)s"
    )
    command.add_argument("--no-browser", action="store_true", help="do not open a browser")
    columns = command.add_argument_group("reading FILE", "What is left out is guessed.")
    for name, meaning in COLUMN_OPTIONS.items():
        columns.add_argument(f"--{name}", help=meaning)
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 65535")
    return int(text)


def _serve(options: argparse.Namespace) -> None:
    request = _request(options)
    if request:
        # Read here first, so that a bad file is refused where the user can see why.
        for notice in read_stations(**request).notices:
            print(notice)
    if options.host not in LOOPBACK:
        print(f"Anyone who can reach {options.host} can see the data: there is no login.")
    sys.stdout.flush()
    serve(options.dashboard, request, options.host, options.port, not options.no_browser)


def _request(options: argparse.Namespace) -> dict[str, Any] | None:
    given = {name: vars(options)[name] for name in COLUMN_OPTIONS if vars(options)[name]}
    if options.file is None:
        if given:
            raise KitError(f"--{next(iter(given))} describes a FILE, and none is given.")
        return None
    if given.get("crs", "").lower() == "none":
        given["crs"] = None
    return {"path": str(Path(options.file).resolve()), **given}
