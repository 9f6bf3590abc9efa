"""A quick first look at a map, in blocks of cells."""

import numpy as np

from kit.core.data.grid import Grid
from kit.core.data.surface import Surface
from kit.core.frozen import Array, FrozenMap, read_only


class Coarsening:
    """`grid` has a cell for each block of about `step` × `step` cells of the fine one."""

    def __init__(self, fine: Grid, step: int) -> None:
        self._fine = fine
        # A grid needs two cells each way.
        steps = [min(step, max(1, size // 2)) for size in fine.shape]
        self._blocks = tuple(np.indices(fine.shape) // np.reshape(steps, (2, 1, 1)))
        shape = tuple(each.max() + 1 for each in self._blocks)
        y, x = (
            axis[0] + spacing * (k * np.arange(count) + (k - 1) / 2)
            for axis, spacing, k, count in zip(
                (fine.y, fine.x), fine.steps[::-1], steps, shape, strict=True
            )
        )
        # Each block takes its covariates from one of its mapped cells.
        chosen = np.full(shape, -1)
        chosen[tuple(each[fine.mask] for each in self._blocks)] = np.flatnonzero(fine.mask)
        covariates = {name: layer.ravel()[chosen] for name, layer in fine.covariates.items()}
        self.grid = Grid(x, y, chosen >= 0, fine.crs, covariates)

    def enlarged(self, coarse: Surface) -> Surface:
        def spread(layer: Array) -> Array:
            return read_only(np.where(self._fine.mask, layer[self._blocks], np.nan))

        return Surface(self._fine, FrozenMap({k: spread(v) for k, v in coarse.layers.items()}))
