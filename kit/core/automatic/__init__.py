"""Mapping without settings, on routine days and in an emergency."""
