"""What is asked: stencils, grids, and the entries of a matrix with their roles."""
