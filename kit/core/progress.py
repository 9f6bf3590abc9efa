"""How far long work has come, for whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count

Listener = Callable[[float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def telling(listener: Listener | None) -> Iterator[None]:
    """`listener` hears the share that is done of the work in this block, from any thread."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def steps(total: int, *, in_turn: bool = True) -> Iterator[Callable[[], None]]:
    """Gives what to call after each step. Steps taken `in_turn` may have steps of their own.

    >>> with telling(print), steps(2) as outer:
    ...     outer()
    ...     with steps(5) as inner:
    ...         inner()
    0.5
    0.6
    """
    listener, counter, done = _listener.get(), count(1), 0

    def tell(within: float) -> None:
        if listener is not None and total:
            listener((done + within) / total)

    def step() -> None:
        nonlocal done
        done = next(counter)
        tell(0)

    with telling(tell if in_turn else None):
        yield step
