"""One prediction, taken apart."""
