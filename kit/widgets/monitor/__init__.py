"""Watching a network from day to day."""
