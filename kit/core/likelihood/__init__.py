"""The Gaussian likelihood of a variogram: its value, its maximum and its profile."""
