"""Opening, checking and exporting data."""
