"""A fit's terms as they are reported: a column and a coefficient for every level."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from kit.core.data.columns import label
from kit.core.data.sites import Sites
from kit.core.frozen import Array
from kit.core.terms.blocks import Block, Category, Intercept
from kit.core.terms.design import Design


class PlacedTerm(NamedTuple):
    """A term, its `rows` in the table of coefficients, and its `columns` in the design."""

    block: Block
    rows: slice
    columns: slice

    @property
    def labels(self) -> list[str]:
        return [level_label(self.block.name, level) for level in self.block.levels]

    def values(self, sites: Sites) -> Array:
        """What each level's coefficient multiplies: a dummy, or the quantity itself."""
        if isinstance(self.block, Category):
            return np.eye(len(self.block.levels))[self.block.codes(sites)]
        return self.block.columns(sites)


def placed_terms(design: Design, role: str | None = None) -> Iterator[PlacedTerm]:
    """The terms of one role, or of both, without the intercept."""
    row = column = 0
    for block in design.blocks:
        levels, free = block.contrast.shape
        if role in (None, block.role) and not isinstance(block, Intercept):
            yield PlacedTerm(block, slice(row, row + levels), slice(column, column + free))
        row, column = row + levels, column + free


def level_label(term: str, level: Hashable) -> str:
    """
    >>> level_label("country", "AT"), level_label("elevation", "")
    ('country = AT', 'elevation')
    """
    return term if level == "" else f"{term} = {label(level)}"
