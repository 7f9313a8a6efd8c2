"""Coloring a part of a box: a mask, or fields with shapes of their own."""
