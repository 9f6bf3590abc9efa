"""Chunks of work on several threads, each with a single-threaded BLAS.

BLAS alone would leave all but the matrix products on one core. Work is cut in the same way
for any number of threads, so results do not depend on that number.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)
from threadpoolctl import ThreadpoolController

from kit.core.chunks import checkpoint

# More threads would mostly wait for the interpreter's lock.
MOST_THREADS = 8
# Items that are taken from an iterator at a time, which bounds their memory.
ROUND = 64

Item = TypeVar("Item")
Result = TypeVar("Result")

_is_alone: ContextVar[bool] = ContextVar("is_alone", default=False)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Pin:
    """BLAS has one setting for the process: the first user lowers it, and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._limits, self._users, self._threads = threading.Lock(), ExitStack(), 0, 1

    def take(self) -> int:
        with self._lock:
            if not self._users:
                allowed = [each.num_threads for each in _blas().lib_controllers]
                self._threads = min(MOST_THREADS, *allowed or [os.cpu_count() or 1])
                self._limits.enter_context(_blas().limit(limits=1))
            self._users += 1
            return self._threads

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


_PIN = _Pin()


@contextmanager
def pinned() -> Iterator[int]:
    """Holds BLAS to one thread, and gives the number that it would have used."""
    threads = _PIN.take()
    try:
        yield 1 if _is_alone.get() else threads
    finally:
        _PIN.release()


@contextmanager
def alone() -> Iterator[None]:
    """Work in this block starts no threads, since others like it already fill the cores."""
    token = _is_alone.set(True)
    try:
        with pinned():
            yield
    finally:
        _is_alone.reset(token)


def in_threads(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in the order of the items. An error or a cancellation stops all threads.

    >>> in_threads(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    results: list[Result] = []
    remaining = iter(items)
    with pinned() as threads:
        while some := list(islice(remaining, ROUND)):
            results += _Round(task, some).run(min(threads, len(some)))
    return results


class _Round:
    def __init__(self, task: Callable[[Any], Any], items: list[Any]) -> None:
        self._task, self._waiting = task, deque(enumerate(items))
        self._results: list[Any] = [None] * len(items)
        self._errors: dict[int, BaseException] = {}

    def run(self, threads: int) -> list[Any]:
        # A copy of the context carries the caller's cancellation and NumPy's error state.
        helpers = [
            threading.Thread(target=copy_context().run, args=(self._work_alone,))
            for _ in range(threads - 1)
        ]
        try:
            for helper in helpers:
                helper.start()
            self._work_alone() if helpers else self._work()
        finally:
            self._waiting.clear()
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
        if self._errors:
            raise self._errors[min(self._errors)]
        return self._results

    def _work_alone(self) -> None:
        with alone():
            self._work()

    def _work(self) -> None:
        while True:
            try:
                index, item = self._waiting.popleft()
            except IndexError:
                return
            try:
                checkpoint()
                self._results[index] = self._task(item)
            except BaseException as error:
                self._errors[index] = error
                self._waiting.clear()
