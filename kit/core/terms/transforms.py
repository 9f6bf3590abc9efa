"""Scales on which skewed readings are closer to normal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from kit.core.data.stations import Stations
from kit.core.errors import KitError, listing, require_choice, require_number
from kit.core.frozen import Array
from kit.core.notices import counted


class Transform(ABC):
    """An increasing function of the readings."""

    @abstractmethod
    def forward(self, values: Array) -> Array: ...

    @abstractmethod
    def inverse(self, transformed: Array) -> Array: ...

    @abstractmethod
    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Mean and variance in the data's units, of a normal on the transformed scale."""

    @abstractmethod
    def describe(self, name: str) -> str: ...

    def apply(self, values: Array, stations: Stations) -> Array:
        """`forward`, refusing the stations at which it is undefined."""
        with np.errstate(divide="ignore", invalid="ignore"):
            transformed = self.forward(values)
        if outside := stations.ids_where(~np.isfinite(transformed)):
            raise KitError(
                f"{self.describe(stations.value)} is undefined at "
                f"{counted(len(outside), 'station')} with a zero or negative value: "
                f"{listing(outside)}. Add an offset, as in kit.Log(offset=1), take the square "
                "root ('sqrt') if none is negative, or exclude them."
            )
        return transformed


@dataclass(frozen=True)
class Identity(Transform):
    def forward(self, values: Array) -> Array:
        return values

    def inverse(self, transformed: Array) -> Array:
        return transformed

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean, variance

    def describe(self, name: str) -> str:
        return name


@dataclass(frozen=True)
class Log(Transform):
    """The natural logarithm of the value plus `offset`."""

    offset: float = 0.0

    def __post_init__(self) -> None:
        require_number("The offset", self.offset)

    def forward(self, values: Array) -> Array:
        return np.log(values + self.offset)

    def inverse(self, transformed: Array) -> Array:
        return np.exp(transformed) - self.offset

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        shifted = np.exp(mean + variance / 2)
        return shifted - self.offset, shifted**2 * np.expm1(variance)

    def describe(self, name: str) -> str:
        return f"log({name} + {self.offset:g})" if self.offset else f"log({name})"


@dataclass(frozen=True)
class SquareRoot(Transform):
    def forward(self, values: Array) -> Array:
        return np.sqrt(values)

    def inverse(self, transformed: Array) -> Array:
        # A quantile below zero has no reading but zero to stand for.
        return np.maximum(transformed, 0) ** 2

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return mean**2 + variance, 4 * mean**2 * variance + 2 * variance**2

    def describe(self, name: str) -> str:
        return f"√{name}"


NAMED_TRANSFORMS = {"log": Log(), "sqrt": SquareRoot()}


def as_transform(transform: Transform | str | None) -> Transform:
    if transform is None:
        return Identity()
    if isinstance(transform, Transform):
        return transform
    require_choice("transform", transform, NAMED_TRANSFORMS)
    return NAMED_TRANSFORMS[transform]
