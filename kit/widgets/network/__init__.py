"""Shrinking and growing a network."""
