"""Exact searches, which find a coloring or prove that there is none."""
