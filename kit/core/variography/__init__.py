"""Variogram models, sample variograms and their fit."""
