"""Stations that are read again and again, and the screening of their readings."""
