"""Undo and redo."""

from collections import deque
from collections.abc import Hashable

from kit.state.settings import Settings

MOST_STEPS = 200


class History:
    """`step` counts changes, with all those of one gesture as one."""

    def __init__(self, present: Settings) -> None:
        self.present, self.step = present, 0
        self.past: deque[Settings] = deque(maxlen=MOST_STEPS)
        self.future: deque[Settings] = deque()
        self._gesture: Hashable = None

    def record(self, settings: Settings, gesture: Hashable) -> None:
        if gesture is None or gesture != self._gesture:
            self.past.append(self.present)
            self.step += 1
        self.present, self._gesture = settings, gesture
        self.future.clear()

    def undo(self) -> None:
        self._move(self.past, self.future)

    def redo(self) -> None:
        self._move(self.future, self.past)

    def _move(self, source: deque[Settings], target: deque[Settings]) -> None:
        if source:
            target.append(self.present)
            self.present, self._gesture = source.pop(), None
            self.step += 1
