"""One thing that a check found."""

from collections.abc import Hashable
from typing import Literal, NamedTuple

from kit.core.checks.fixes import Fix

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


class Finding(NamedTuple):
    """An "error" spoils a map, a "warning" may, and a "note" is worth knowing.

    `stations` has the ids concerned, and `fix` says what to change, if anything can be.
    """

    code: str
    severity: Severity
    message: str
    stations: tuple[Hashable, ...] = ()
    fix: Fix | None = None

    def __str__(self) -> str:
        return self.message
