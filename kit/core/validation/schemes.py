"""Ways to split stations into folds."""

from dataclasses import dataclass

import numpy as np

from kit.core.errors import KitError, require_count, require_number
from kit.core.frozen import Array


@dataclass(frozen=True)
class KFold:
    """Stations dealt at random into `folds` groups of equal size."""

    folds: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        require_count("The number of folds", self.folds, least=2)
        require_count("The seed", self.seed, least=0)

    def assign(self, xy: Array) -> Array:
        if self.folds > len(xy):
            raise KitError(
                f"{self.folds} folds need at least {self.folds} stations; there are {len(xy)}."
            )
        return np.random.default_rng(self.seed).permutation(len(xy)) % self.folds


@dataclass(frozen=True)
class SpatialBlocks:
    """Squares of side `size`, each held out in turn. The default is a fifth of the longer side."""

    size: float | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            require_number("The block size", self.size, above=0)

    def side(self, xy: Array) -> float:
        return self.size or float(np.ptp(xy, axis=0).max()) / 5

    def assign(self, xy: Array) -> Array:
        # The slack keeps the outermost station from getting a block of its own.
        squares = np.floor((xy - xy.min(axis=0)) / self.side(xy) * (1 - 1e-12))
        blocks = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
        if not blocks.any():
            raise KitError(
                f"One block of size {self.size:g} holds every station. Use smaller ones."
            )
        return blocks


Scheme = KFold | SpatialBlocks


def as_scheme(folds: Scheme | int) -> Scheme:
    return folds if isinstance(folds, Scheme) else KFold(folds)


def members(labels: Array) -> list[Array]:
    """The positions in each fold."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
