"""Coordinates, outlines and cells."""
