"""Hold-out schemes and scores."""
