"""Finding the stencil and the grid that a bare matrix came from. Nothing here colors."""
