"""The joint distribution of the true state at many places, and draws from it."""
