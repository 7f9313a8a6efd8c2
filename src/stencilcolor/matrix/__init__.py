"""Colorings of general sparse matrices: one solver for each partition, and the recognition of grids."""
