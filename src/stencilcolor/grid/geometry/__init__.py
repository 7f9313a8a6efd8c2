"""What the searches know of a stencil on a grid: conflicts, windows, sublattices and folded axes."""
