"""Geometries with attributes, from GIS files."""
