"""Wall-clock seconds."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from kit.core import memo

REPEATS = 5
# Slow work is repeated only until it has taken this long.
ENOUGH_SECONDS = 8.0


def timed(work: Callable[[], Any], from_scratch: bool = True) -> tuple[float, Any]:
    """The median, and the result. From scratch, the kit remembers no neighbours."""
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < ENOUGH_SECONDS:
        if from_scratch:
            memo.forget()
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def unit() -> float:
    """One product of two 2000 × 2000 matrices, on all cores."""
    matrix = np.random.default_rng(0).random((2000, 2000))
    return timed(lambda: matrix @ matrix)[0]


def show(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 0.1 else f"{seconds:.3g} s"
