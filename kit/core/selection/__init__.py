"""Choosing a model: leave-one-out comparisons and the variogram map."""
