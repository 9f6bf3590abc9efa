"""Numerics: immutable values and pure functions."""
