"""Column colorings of a matrix: which solvers of `graph` run, in what order and on which columns."""
