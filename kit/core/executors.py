"""Handing pieces of work to a caller's executor: threads, processes or a cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from kit.core.chunks import checkpoint, even_slices
from kit.core.errors import KitError
from kit.core.threads import alone, pinned

POLL_SECONDS = 0.05
MOST_TASKS = 256

Item = TypeVar("Item")
Result = TypeVar("Result")

_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)


@contextmanager
def using(executor: Executor | None) -> Iterator[None]:
    """In this block `spread` hands its work to the executor."""
    if not isinstance(executor, Executor | None):
        raise KitError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "A Dask client gives one with client.get_executor()."
        )
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)


def spread(
    task: Callable[[Item], Result], items: Iterable[Item], most_tasks: int = MOST_TASKS
) -> Generator[Result, None, None]:
    """The results in order. They are the same to the last bit wherever they are computed.

    For another process the task and the items must pickle. They travel in `most_tasks` bundles.
    """
    if (executor := _executor.get()) is None:
        for item in items:
            checkpoint()
            with pinned():
                result = task(item)
            yield result
        return
    listed = list(items)
    bundles = [listed[part] for part in even_slices(len(listed), -(-len(listed) // most_tasks))]
    futures: list[Future[list[Result]]] = []
    try:
        for bundle in bundles:
            checkpoint()
            # As one callable, since Dask takes apart the containers among its arguments.
            futures.append(executor.submit(partial(_as_worker, task, bundle)))
        while futures:
            yield from _awaited(futures[0])
            del futures[0]
    finally:
        for future in futures:
            future.cancel()


def _as_worker(task: Callable[[Item], Result], bundle: list[Item]) -> list[Result]:
    with using(None), alone():
        return [task(item) for item in bundle]


def _awaited(future: Future[Result]) -> Result:
    checkpoint()
    while not (future.done() or wait([future], POLL_SECONDS).done):
        checkpoint()
    return future.result()
