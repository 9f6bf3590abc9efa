"""A study as a Python script."""
