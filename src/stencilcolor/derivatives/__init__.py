"""From a function and a coloring to its Jacobian or Hessian: differences, JAX and the guard."""
