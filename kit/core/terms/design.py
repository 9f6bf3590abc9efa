"""The design matrix X = [F G] of trend and bias terms, centred and scaled."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from kit.core.data.sites import Sites
from kit.core.errors import KitError
from kit.core.frozen import Array
from kit.core.terms.blocks import Block, Category, Intercept
from kit.core.terms.priors import Normal

# Columns of unit length are dependent when some mix of them is shorter than this.
RANK_TOLERANCE = 1e-7


class Design:
    """Learned from the stations; gives their `matrix`, and the rows of any target.

    A normal prior is one more observation, of a coefficient: `prior_rows @ θ = prior_values`,
    with unit variance.
    """

    def __init__(
        self, blocks: list[Block], sites: Sites, priors: Mapping[str, Normal | Mapping]
    ) -> None:
        self.blocks = blocks
        self.has_intercept = bool(blocks) and isinstance(blocks[0], Intercept)
        self._owners = [(b, k) for b in blocks for k in range(b.contrast.shape[1])]
        self.is_bias = np.array([block.role == "bias" for block, _ in self._owners], dtype=bool)
        raw = self._raw(sites, with_bias=True)
        self._centre, self._scale = self._standardisation(raw)
        self.matrix = (raw - self._centre) / self._scale
        self.to_levels = self._to_levels()
        self.prior_rows, self.prior_values = self._prior_observations(priors)
        self._refuse_redundancy()

    @property
    def has_terms(self) -> bool:
        """Whether anything but a constant mean is estimated."""
        return len(self.blocks) > self.has_intercept

    def rows(self, sites: Sites, with_bias: bool = False) -> Array:
        """Rows for the true state at some sites or, `with_bias`, for a measurement there."""
        return (self._raw(sites, with_bias) - self._centre) / self._scale

    def bias_at_stations(self) -> Array:
        """Rows that give each station's estimated bias."""
        return (self.matrix + self._centre / self._scale) * self.is_bias

    def levels(self) -> pd.DataFrame:
        """What each row of `to_levels` reports."""
        rows = [
            (block.name, level, block.role, count)
            for block in self.blocks
            for level, count in zip(block.levels, block.counts, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["term", "level", "role", "n"], dtype=object)
        return table.astype({"n": int})

    def _raw(self, sites: Sites, with_bias: bool) -> Array:
        parts = [
            block.columns(sites)
            if with_bias or block.role == "trend"
            else np.zeros((len(sites), block.contrast.shape[1]))
            for block in self.blocks
        ]
        return np.hstack([np.empty((len(sites), 0)), *parts])

    def _standardisation(self, raw: Array) -> tuple[Array, Array]:
        centre = raw.mean(axis=0) * self.has_intercept
        centre[:1] = 0
        spread = np.sqrt(np.mean((raw - centre) ** 2, axis=0))
        # Scaling up the rounding noise of a constant column would hide that it is constant.
        is_constant = spread <= 1e-12 * np.abs(centre)
        return centre, np.where(is_constant, np.maximum(np.abs(centre), 1), spread)

    def _to_levels(self) -> Array:
        """From the solver's coefficients to those reported, in the columns' own units."""
        if not self.blocks:
            return np.empty((0, 0))
        unscale = np.diag(1 / self._scale)
        unscale[0] -= self._centre / self._scale
        return block_diag(*(block.contrast for block in self.blocks)) @ unscale

    def _prior_observations(self, priors: Mapping[str, Normal | Mapping]) -> tuple[Array, Array]:
        chosen: list[tuple[int, Normal]] = []
        first = 0
        for block in self.blocks:
            prior = priors.get(block.name) if block.role == "bias" else None
            if isinstance(prior, Normal):
                chosen += [(first + k, prior) for k in range(len(block.levels))]
            elif prior is not None and isinstance(block, Category):
                chosen += [(first + block.position(level), each) for level, each in prior.items()]
            elif prior is not None:
                raise KitError(f"{block.name!r} has no levels. Give it a single kit.Normal.")
            first += len(block.levels)
        rows = np.array([self.to_levels[row] / prior.sd for row, prior in chosen])
        values = np.array([prior.mean / prior.sd for _, prior in chosen])
        return rows.reshape(len(chosen), len(self._owners)), values

    def _refuse_redundancy(self) -> None:
        count, width = self.matrix.shape
        if count <= width:
            raise KitError(
                f"The model has {width} coefficients, so it needs at least {width + 1} stations; "
                f"there are {count}. Remove some terms."
            )
        lengths = np.linalg.norm(self.prior_rows, axis=1, keepdims=True)
        known = np.vstack([self.matrix / np.sqrt(count), self.prior_rows / (lengths + 1e-300)])
        if (index := _first_dependent(known)) is not None:
            mix = np.linalg.lstsq(known[:, :index], known[:, index])[0]
            raise KitError(self._explain_redundancy(index, np.flatnonzero(np.abs(mix) > 1e-6)))

    def describe(self, column: int) -> str:
        block, parameter = self._owners[column]
        return f"the {block.role} term {block.describe(parameter)}"

    def _explain_redundancy(self, index: int, partners: Array) -> str:
        named = self.describe
        others = dict.fromkeys(named(k) for k in partners if k or not self.has_intercept)
        if not others:
            return f"Cannot estimate {named(index)}: it is constant over the stations. Remove it."
        remedy = ", or give the bias a prior" if self.is_bias[index] else ""
        return (
            f"Cannot estimate {named(index)}: at these stations it is perfectly confounded with "
            f"{' and '.join(others)}. Remove one of them{remedy}."
        )


def _first_dependent(columns: Array) -> int | None:
    """The first column that those before it can reproduce."""
    width = columns.shape[1]
    if not width:
        return None
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))

    # The triangle's diagonal alone misses a dependence that builds up over several columns.
    def is_dependent(last: int) -> bool:
        leading = triangle[: last + 1, : last + 1]
        return bool(np.linalg.svdvals(leading)[-1] < RANK_TOLERANCE)

    return bisect_left(range(width), True, key=is_dependent) if is_dependent(width - 1) else None
