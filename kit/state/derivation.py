"""Results that are computed on first use, and again only when their inputs change."""

from collections.abc import Callable, Hashable
from inspect import getattr_static
from typing import Any, Generic, Self, TypeVar

from kit.state.cache import Cache, Outcome
from kit.state.settings import Settings

Value = TypeVar("Value")
Inputs = Callable[[Settings], Hashable]


class Derivation:
    """What follows from one snapshot of the settings. Snapshots share a cache."""

    def __init__(self, settings: Settings, cache: Cache) -> None:
        self.settings, self._cache = settings, cache
        # A snapshot holds on to what it has handed out, whatever the cache drops.
        self._outcomes: dict[str, Outcome] = {}

    def under(self, **changes: Any) -> Self:
        """The results with some settings changed."""
        return type(self)(self.settings.replace(**changes), self._cache)

    def inputs_of(self, name: str) -> Hashable:
        return getattr_static(type(self), name).inputs(self.settings)

    def knows(self, name: str) -> bool:
        return self._cache.knows(name, self.inputs_of(name))

    def outcome(self, name: str, keep: int) -> Outcome:
        if name not in self._outcomes:
            self._outcomes[name] = self._cache.outcome(name, self.inputs_of(name), keep)
        return self._outcomes[name]


class Result(Generic[Value]):
    def __init__(self, compute: Callable[[Any], Value], inputs: Inputs, keep: int) -> None:
        self._compute, self.inputs, self._keep = compute, inputs, keep

    def __get__(self, results: Derivation, owner: type) -> Value:
        outcome = results.outcome(self._compute.__name__, self._keep)
        return outcome.get(lambda: self._compute(results))


def result(inputs: Inputs, keep: int = 4) -> Callable[[Callable[[Any], Value]], Result[Value]]:
    """Declare a result, what it depends on, and how many of its values to keep."""
    return lambda compute: Result(compute, inputs, keep)
