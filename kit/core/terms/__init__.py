"""Transforms, trends and biases: all of the model but the random field."""
