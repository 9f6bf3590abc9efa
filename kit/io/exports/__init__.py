"""Results as the bytes of files for a GIS or a spreadsheet."""
