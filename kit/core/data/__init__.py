"""Stations, targets and grids."""
