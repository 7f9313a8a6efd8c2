"""Lower bounds: searches for evidence that fewer colors cannot do."""
