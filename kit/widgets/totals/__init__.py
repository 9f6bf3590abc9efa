"""Totals over areas."""
