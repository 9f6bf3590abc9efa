"""Results computed on a worker thread. The newest request wins, and older work is cancelled."""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from functools import partial
from typing import Literal

from kit.core.chunks import Cancelled, only_while
from kit.core.errors import KitError
from kit.core.progress import telling
from kit.state.results import Results

State = Literal["current", "working", "failed"]
CANCELLED = "The work was cancelled. Change a setting, or resume it."
# Seconds between two words on the share that is done.
TELL_EVERY = 0.4
logger = logging.getLogger("kit")


class Watch:
    """A standing request: `show` gets the results once those named in `needs` are computed.

    `report` hears each change of `state`. What was shown is up to date only while that is
    "current"; when it is "failed", `reason` says why. Lower `priority` numbers go first.
    """

    def __init__(
        self,
        needs: tuple[str, ...],
        show: Callable[[Results], None],
        report: Callable[[], None],
        priority: float = 0,
    ) -> None:
        self.needs, self.show, self.report, self.priority = needs, show, report, priority
        self.is_active = True
        self.state: State = "working"
        self.reason = ""
        self.inputs: Hashable = None

    def enter(self, state: State, reason: str = "") -> None:
        self.state, self.reason = state, reason
        self.report()


class Background:
    """Watches are shown under `lock`, which also guards the settings, so none sees a stale one."""

    def __init__(
        self,
        lock: threading.RLock,
        present: Callable[[], Results],
        busy: Callable[[bool], None],
        before_showing: Callable[[], None],
    ) -> None:
        self._lock, self._present, self._busy = lock, present, busy
        self._before_showing = before_showing
        self._watches: list[Watch] = []
        self.on_progress: list[Callable[[str, float | None], None]] = []
        self._told_at = 0.0
        self._idle = threading.Event()
        self._idle.set()

    def add(self, watch: Watch) -> None:
        with self._lock:
            self._watches.append(watch)
            self.refresh(watch)

    def remove(self, watch: Watch) -> None:
        with self._lock:
            watch.is_active = False
            self._watches = [each for each in self._watches if each is not watch]

    def refresh_all(self) -> None:
        for watch in list(self._watches):
            self.refresh(watch)

    def refresh(self, watch: Watch, again: bool = False) -> None:
        """Bring a watch up to date, or show it `again` though its inputs are the same."""
        with self._lock:
            results = self._present()
            inputs = tuple((name, results.inputs_of(name)) for name in watch.needs)
            if again or inputs != watch.inputs:
                watch.inputs = inputs
                watch.state = "working"
            if watch.state != "working":
                return
            if watch.is_active and all(results.knows(name) for name in watch.needs):
                self._serve(watch, results, watch.inputs)
                return
            watch.enter("working")
            if watch.is_active and self._idle.is_set():
                self._idle.clear()
                self._busy(True)
                threading.Thread(target=self._work, name="kit-worker").start()

    def cancel(self) -> None:
        with self._lock:
            for watch in self._watches:
                if watch.is_active and watch.state == "working":
                    watch.enter("failed", CANCELLED)

    @property
    def cancelled(self) -> list[Watch]:
        return [w for w in self._watches if w.state == "failed" and w.reason == CANCELLED]

    def resume(self) -> None:
        for watch in self.cancelled:
            self.refresh(watch, again=True)

    def wait(self, timeout: float | None) -> bool:
        return self._idle.wait(timeout)

    def _work(self) -> None:
        while True:
            with self._lock:
                waiting = [w for w in self._watches if w.is_active and w.state == "working"]
                if not waiting or not threading.main_thread().is_alive():
                    self._busy(False)
                    self._idle.set()
                    return
                watch = min(waiting, key=lambda each: each.priority)
                results, inputs = self._present(), watch.inputs
            self._serve(watch, results, inputs)

    def _serve(self, watch: Watch, results: Results, inputs: Hashable) -> None:
        def is_wanted() -> bool:
            is_awaited = watch.is_active and watch.state == "working" and watch.inputs is inputs
            return is_awaited and threading.main_thread().is_alive()

        try:
            with only_while(is_wanted):
                for name in watch.needs:
                    if not results.knows(name):
                        self._tell(name, None)
                    with telling(partial(self._tell, name)):
                        getattr(results, name)
            with self._lock:
                if is_wanted():
                    self._before_showing()
                    watch.show(results)
                    watch.enter("current")
        except Cancelled:
            pass
        except Exception as error:
            reason = explain(error)
            with self._lock:
                if is_wanted():
                    watch.enter("failed", reason)

    def _tell(self, name: str, share: float | None) -> None:
        """Without the lock: the threads that call may be working for one that holds it."""
        if share is None or time.monotonic() - self._told_at > TELL_EVERY:
            self._told_at = time.monotonic()
            for listener in list(self.on_progress):
                listener(name, share)


def explain(error: Exception) -> str:
    """Text for the screen, where Voila shows no exception."""
    if isinstance(error, KitError):
        return str(error)
    logger.error("Unexpected error", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"
