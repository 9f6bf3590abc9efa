"""Sums over the pairs of stations, by direction and lag bin."""

import numpy as np
from scipy import sparse

from kit.core.frozen import Array
from kit.core.space.voronoi import declustering_weights
from kit.core.threads import in_threads
from kit.core.variography.bins import LagBins
from kit.core.variography.pairs import EDGE_SLACK, Block, Tiles, along

# Successive pairs mostly fall in one bin. In separate lanes, an addition need not await the last.
LANES = 4


class PairSums:
    def __init__(
        self, xy: Array, errors: Array, bins: LagBins, width: float, cutoff: float
    ) -> None:
        self._xy, self._errors, self._bins, self._width = xy, errors, bins, width
        self._count = int(np.ceil(cutoff / width)) + 2
        self._weights = declustering_weights(xy) if bins.decluster else None
        self._tiles, self._has_equal_errors = Tiles(xy, cutoff), not np.ptp(errors)

    def of(self, values: Array) -> Array:
        """Pairs, weight, distance, difference and error variance, by direction and bin."""
        sums = in_threads(lambda share: self._of_share(share, values), self._tiles.shares)
        return np.sum(sums, axis=0)[:, :, 1:]

    def _of_share(self, share: list[slice], values: Array) -> Array:
        sums = np.zeros((5, len(self._bins.directions) or 1, self._count))
        # Fresh memory for each block would take longer than the arithmetic.
        most = self._tiles.most_pairs
        ones, numbers, integers = np.ones(most), np.empty(most), np.empty(most, np.int32)
        for block in self._tiles.blocks(share):
            one, spare, index = (block.view_of(each) for each in (ones, numbers, integers))
            # Bin 0 takes the pairs at one place, and those that do not count.
            np.divide(block.distances, self._width * (1 + EDGE_SLACK), out=spare)
            index[:] = np.ceil(spare, out=spare)
            differences = self._differences(block, values, out=spare)
            for sector, chosen in enumerate(self._by_direction(block, index)):
                sums[:, sector] += self._of_block(block, chosen, one, differences)
        return sums

    def _differences(self, block: Block, values: Array, out: Array) -> Array:
        np.subtract.outer(values[block.first], values[block.second], out=out)
        if self._bins.estimator == "cressie":
            return np.sqrt(np.abs(out, out=out), out=out)
        return np.square(out, out=out)

    def _by_direction(self, block: Block, index: Array) -> list[Array]:
        bins = self._bins
        if not bins.directions:
            return [index]
        x, y = self._xy[block.first].T[:, :, None], self._xy[block.second].T.copy()[:, None]
        offsets = np.moveaxis(np.subtract(x, y, order="C"), 0, -1)
        return [index * along(offsets, each, bins.tolerance) for each in bins.directions]

    def _of_block(self, block: Block, index: Array, ones: Array, differences: Array) -> Array:
        first, second, distances = block
        index += np.arange(len(second), dtype=np.int32) % LANES * self._count
        own = self._weights
        weights = None if own is None else np.outer(own[first], own[second])

        def total(quantity: Array) -> Array:
            return self._by_bin(index, quantity if weights is None else quantity * weights)

        pairs = self._by_bin(index, ones)
        weight = pairs if weights is None else self._by_bin(index, weights)
        if self._has_equal_errors:
            error = weight * self._errors[0]
        else:
            error = total(np.add.outer(self._errors[first], self._errors[second])) / 2
        return np.array([pairs, weight, total(distances), total(differences), error])

    def _by_bin(self, index: Array, quantity: Array) -> Array:
        """A sparse row adds up its repeats. Unlike `bincount`, it lets other threads run.

        Nor does it check the index, so `Tiles` must zero every distance beyond the cutoff.
        """
        entries = quantity.ravel(), index.ravel(), np.array([0, index.size], np.int32)
        row = sparse.csr_array(entries, shape=(1, LANES * self._count))
        return row.toarray().reshape(LANES, -1).sum(axis=0)
