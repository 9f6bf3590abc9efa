"""HTML and SVG for notebook cells and reports. It knows arrays and tables, and no class above."""
