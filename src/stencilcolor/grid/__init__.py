"""Colorings of grids, as rules.

`upper/` finds rules and `lower/` proves bounds, both on what `geometry/` knows of a stencil. `columns.py`
lets them take turns. `symmetric/`, `reveal/` and `separator/` are searches of their own.
"""
