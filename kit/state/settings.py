"""Everything that a study's results depend on, as one immutable snapshot."""

import dataclasses
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from shapely.geometry.base import BaseGeometry

from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.errors import KitError, require_choice, require_type
from kit.core.estimation.model import Model
from kit.core.frozen import assign
from kit.core.space.outline import require_region
from kit.core.validation.schemes import Scheme, as_scheme
from kit.core.variography.bins import LagBins

WITHHELD = "withheld"
Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class Settings:
    """See `Study`. Stations and grids compare by identity, the rest by value."""

    stations: Stations
    model: Model = field(default_factory=Model)
    excluded: frozenset[Hashable] = frozenset()
    bins: LagBins = field(default_factory=LagBins)
    grid: Grid | None = None
    region: BaseGeometry | None = None
    scheme: Scheme | str | None = None
    withheld: Stations | None = None
    selected: frozenset[Hashable] = frozenset()
    pairs: tuple[Pair, ...] = ()

    def __post_init__(self) -> None:
        for name, kind in (("stations", Stations), ("model", Model), ("bins", LagBins)):
            require_type(name, getattr(self, name), kind)
        for name, optional in (("grid", Grid), ("withheld", Stations)):
            if getattr(self, name) is not None:
                require_type(name, getattr(self, name), optional)
        if self.region is not None:
            require_region(self.region)
        assign(
            self,
            excluded=self.stations.require_ids(self.excluded),
            selected=self.stations.require_ids(self.selected),
            pairs=_checked_pairs(self.pairs, self.stations),
            scheme=_checked_scheme(self.scheme),
        )

    def replace(self, **changes: Any) -> "Settings":
        """A changed copy. With other stations, only the ids that they have are kept."""
        for name in changes:
            require_choice("study setting", name, NAMES)
        if isinstance(stations := changes.get("stations"), Stations):
            known = stations.known(end for pair in self.pairs for end in pair)
            kept = {
                "excluded": stations.known(self.excluded),
                "selected": stations.known(self.selected),
                "pairs": tuple(pair for pair in self.pairs if known.issuperset(pair)),
            }
            changes = kept | changes
        return dataclasses.replace(self, **changes)

    def differences(self, other: "Settings") -> list[str]:
        return [name for name in NAMES if getattr(self, name) != getattr(other, name)]


NAMES = tuple(each.name for each in dataclasses.fields(Settings))


def _checked_pairs(pairs: Iterable[Iterable[Hashable]], stations: Stations) -> tuple[Pair, ...]:
    try:
        checked = tuple((first, second) for first, second in pairs)
    except (TypeError, ValueError) as error:
        raise KitError("Give pairs as a list of two ids each, such as [(3, 7)].") from error
    stations.require_ids(end for pair in checked for end in pair)
    return checked


def _checked_scheme(scheme: Any) -> Scheme | str | None:
    if isinstance(scheme, str):
        require_choice("named validation scheme", scheme, [WITHHELD])
        return scheme
    return None if scheme is None else as_scheme(scheme)
