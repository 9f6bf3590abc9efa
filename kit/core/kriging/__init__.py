"""The kriging equations, on plain arrays."""
