"""How far long work has come, for whoever listens."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
def steps(total: int) -> Iterator[Callable[[int], None]]:
    """Gives what to call with each number of steps taken. One step may have steps of its own.

    >>> with telling(print), steps(2) as outer:
    ...     outer(1)
    ...     with steps(10) as inner:
    ...         inner(2)
    0.5
    0.6
    """
    listener, lock, done = _listener.get(), threading.Lock(), 0

    def tell(within: float) -> None:
        if listener is not None and total:
            listener((done + within) / total)

    def take(count: int) -> None:
        nonlocal done
        with lock:
            done += count
        tell(0)

    with telling(tell):
        yield take
