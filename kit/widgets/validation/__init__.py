"""The validation plots."""
