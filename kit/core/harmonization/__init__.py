"""Readings without their biases, and how far those biases can be trusted."""
