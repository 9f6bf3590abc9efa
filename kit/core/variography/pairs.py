"""Walking through all pairs of stations without holding them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from kit.core.chunks import checkpoint, chunks, even_slices
from kit.core.frozen import Array

# Relative slack, so that rounding cannot push a lattice's pairs over a bin's edge.
EDGE_SLACK = 1e-12
TILE_STATIONS = 64
# With smaller blocks, threads would mostly wait for the interpreter's lock.
BLOCK_PARTNERS = 4096
# Tiles are dealt out to the threads in one share for so many stations.
SHARE_STATIONS = 1250


class Block(NamedTuple):
    """The `distances` from each of `first` to each of `second`: zero for a pair not to count."""

    first: Array
    second: Array
    distances: Array

    def view_of(self, memory: Array) -> Array:
        """The start of a flat array, with a place for each pair."""
        return memory[: self.distances.size].reshape(self.distances.shape)


class Tiles:
    """Compact groups of stations. Each pair within the cutoff is in one block of one tile."""

    def __init__(self, xy: Array, cutoff: float) -> None:
        self._order = KDTree(xy).indices
        self._xy, self._reach = xy[self._order], cutoff * (1 + EDGE_SLACK)
        tiles, count = even_slices(len(xy), TILE_STATIONS), -(-len(xy) // SHARE_STATIONS)
        self.shares = [tiles[first::count] for first in range(count)]
        self.most_pairs = TILE_STATIONS * min(len(xy), BLOCK_PARTNERS)

    def blocks(self, share: list[slice]) -> Iterator[Block]:
        """Each block overwrites the distances of the one before."""
        memory = np.empty(self.most_pairs)
        for tile in share:
            own, partners = self._xy[tile], self._partners(tile)
            for start in range(0, len(partners), BLOCK_PARTNERS):
                checkpoint()
                some = partners[start : start + BLOCK_PARTNERS]
                distances = memory[: len(own) * len(some)].reshape(len(own), -1)
                cdist(own, self._xy.take(some, axis=0), out=distances)
                if not start:  # the tile's own stations come first
                    distances[:, : len(own)][np.tri(len(own), dtype=bool)] = 0
                np.copyto(distances, 0, where=distances > self._reach)
                yield Block(self._order[tile], self._order[some], distances)

    def _partners(self, tile: slice) -> Array:
        """The tile's own stations, and the later ones within reach of its box."""
        own, later = self._xy[tile].T, self._xy[tile.start :].T
        across, up = (k - k.clip(box.min(), box.max()) for k, box in zip(later, own, strict=True))
        return tile.start + np.flatnonzero(np.sqrt(across**2 + up**2) <= 1.01 * self._reach)


def pairs_within(xy: Array, cutoff: float) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of (first, second, distance), with each pair within the cutoff once."""
    reach = cutoff * (1 + EDGE_SLACK)
    order = np.argsort(xy[:, 0], kind="stable")
    ordered = xy[order]
    for rows in chunks(len(xy), len(xy)):
        stop = np.searchsorted(ordered[:, 0], ordered[rows.stop - 1, 0] + reach, side="right")
        distances = cdist(ordered[rows], ordered[rows.start : stop])
        wanted = distances <= reach
        size = len(distances)
        wanted[:, :size] &= ~np.tri(size, dtype=bool)
        first, second = np.nonzero(wanted)
        yield order[first + rows.start], order[second + rows.start], distances[wanted]


def along(offsets: Array, direction: float, tolerance: float) -> Array:
    """Which offsets point within `tolerance` degrees of a direction or its opposite."""
    turn, opening = np.radians([direction, tolerance + 1e-9])
    x, y = offsets[..., 0], offsets[..., 1]
    ahead, aside = x * np.sin(turn) + y * np.cos(turn), x * np.cos(turn) - y * np.sin(turn)
    return np.abs(aside) * np.cos(opening) <= np.abs(ahead) * np.sin(opening)
