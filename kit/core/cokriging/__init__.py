"""Mapping one variable with the help of others."""
