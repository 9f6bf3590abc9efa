"""Models, and what fitting them to stations gives."""
