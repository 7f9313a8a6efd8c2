"""Symmetric colorings of grids, for Hessians."""
