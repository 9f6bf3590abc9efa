"""The trend and bias editor."""
