"""From the products with the seeds back to the entries of the matrix."""
