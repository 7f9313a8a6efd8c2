"""What the searches know of a stencil on a grid: conflicts, windows, sublattices, tables and thin grids."""
