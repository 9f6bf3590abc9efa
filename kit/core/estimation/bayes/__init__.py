"""Bayesian kriging on a lattice of ranges and relative nuggets, without sampling."""
