"""Variograms that differ only in their scales of distance and of variance."""

from dataclasses import replace

from kit.core.variography.variogram import Variogram


def scaled(variogram: Variogram, factor: float) -> Variogram:
    structures = [replace(each, psill=each.psill * factor) for each in variogram.structures]
    return Variogram.of(structures, variogram.nugget * factor)


def reshaped(shape: Variogram, range: float, psill: float = 1.0, nugget: float = 0.0) -> Variogram:
    """`shape` with its longest `range` and total `psill`. Nested structures keep proportion."""
    shares = [each.psill / shape.psill if shape.psill else 1.0 for each in shape.structures]
    structures = [
        replace(each, range=range * (each.range / shape.range), psill=psill * share / sum(shares))
        for each, share in zip(shape.structures, shares, strict=True)
    ]
    return Variogram.of(structures, nugget)
