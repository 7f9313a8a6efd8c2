"""Recoloring a grid, so that the same number of products reveals more entries."""
