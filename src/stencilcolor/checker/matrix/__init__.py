"""Checks of matrix colorings: the colors, and each kind of evidence."""
