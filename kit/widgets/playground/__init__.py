"""Kriging where the truth is known."""
