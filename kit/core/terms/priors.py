"""What is known about a bias beforehand, as from an intercomparison of instruments."""

from dataclasses import dataclass

from kit.core.errors import require_number


@dataclass(frozen=True)
class Normal:
    """A normal prior on a coefficient."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        require_number("A prior's mean", self.mean)
        require_number("A prior's sd", self.sd, above=0)
