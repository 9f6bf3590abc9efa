"""Totals over a region."""
