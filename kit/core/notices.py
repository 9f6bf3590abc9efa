"""Reports of what the kit survived, dropped or changed."""

from collections.abc import Hashable
from typing import NamedTuple


class Notice(NamedTuple):
    """A stable `code` for programs, a `message` for people, and the ids of the `stations`."""

    code: str
    message: str
    stations: tuple[Hashable, ...] = ()

    def __str__(self) -> str:
        return self.message


class KitWarning(UserWarning):
    """A notice about a result that is a plain DataFrame."""


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "station"), counted(1200, "cell")
    ('1 station', '1,200 cells')
    """
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
