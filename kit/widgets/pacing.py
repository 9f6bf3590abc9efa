"""A browser reports a drag faster than a kernel can follow, and the reports would queue up."""

import threading
import time
from collections.abc import Callable

# Seconds of rest after each move, in which later ones only replace each other.
REST = 0.03


class Pacer:
    """Runs the newest action that it was given, but rests between two."""

    def __init__(self, lock: threading.RLock) -> None:
        self._lock, self._rested_at = lock, 0.0
        self._waiting: Callable[[], object] | None = None

    def soon(self, action: Callable[[], object]) -> None:
        with self._lock:
            if (rest := self._rested_at - time.monotonic()) <= 0:
                self.now(action)
                return
            if self._waiting is None:
                threading.Timer(rest, self._catch_up).start()
            self._waiting = action

    def now(self, action: Callable[[], object]) -> None:
        with self._lock:
            self._waiting = None
            action()
            self._rested_at = time.monotonic() + REST

    def _catch_up(self) -> None:
        with self._lock:
            if self._waiting is not None:
                self.now(self._waiting)
