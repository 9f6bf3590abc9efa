"""Covariate grids from files. Nothing that a file refers to is ever opened."""
