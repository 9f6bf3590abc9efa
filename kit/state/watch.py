"""A view's standing request for results."""

from collections.abc import Callable, Hashable
from typing import Literal

from kit.state.results import Results

State = Literal["current", "working", "failed"]


class Watch:
    """A standing request: `show` gets the results once those named in `needs` are computed.

    `report` hears each change of `state`. What was shown is up to date only while that is
    "current"; when it is "failed", `reason` says why. Lower `priority` numbers go first.

    One that `keeps_up` is also shown quick results of the earlier moments of a drag, and then
    `is_trailing`. Otherwise it would see nothing until the mouse rested.
    """

    def __init__(
        self,
        needs: tuple[str, ...],
        show: Callable[[Results], None],
        report: Callable[[], None],
        priority: float = 0,
        keeps_up: bool = False,
    ) -> None:
        self.needs, self.show, self.report, self.priority = needs, show, report, priority
        self.keeps_up, self.is_trailing, self.is_active = keeps_up, False, True
        self.state: State = "working"
        self.reason = ""
        self.inputs: Hashable = None

    def enter(self, state: State, reason: str = "") -> None:
        self.state, self.reason = state, reason
        self.is_trailing &= state == "working"
        self.report()

    @property
    def is_stale(self) -> bool:
        return self.state != "current" and not self.is_trailing
