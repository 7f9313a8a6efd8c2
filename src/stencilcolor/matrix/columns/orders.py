"""The six greedy methods, and the bound that costs nothing."""

from collections.abc import Callable

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.problem.pattern import Pattern, active_columns, longest_row
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.dsatur import saturation_degree
from stencilcolor.graph.greedy.orders import incidence_degree, largest_first, natural, smallest_last
from stencilcolor.graph.greedy.rlf import recursive_largest_first

ORDERS: dict[str, Callable[[Pattern, Budget], Indices]] = {
    "natural": natural,
    "largest-first": largest_first,
    "smallest-last": smallest_last,
    "incidence-degree": incidence_degree,
    "dsatur": saturation_degree,
    "rlf": recursive_largest_first,
}


def row_clique(pattern: Pattern) -> Indices:
    """The largest clique within one row: its required columns, and one other that needs a color."""
    start, columns, required = pattern[:3]
    if required.all():
        return longest_row(pattern)
    others = active_columns(pattern)[columns] & ~required
    filled = np.flatnonzero(start[1:] > start[:-1])
    sizes = np.add.reduceat(required, start[filled], dtype=np.int32)
    row = filled[(sizes + np.logical_or.reduceat(others, start[filled])).argmax()]
    entries = slice(start[row], start[row + 1])
    return np.concatenate([columns[entries][required[entries]], columns[entries][others[entries]][:1]])
