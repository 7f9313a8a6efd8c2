"""Greedy star and acyclic colorings.

Each row lists the distinct colors in it, so a vertex costs its degree times the number of colors,
even next to a dense row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Flags, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.symmetric.adjacency import QUICK_ENTRIES, Adjacency

_SLICE = 1_000_000
"""Steps between two looks at the clock."""
_GRACE = 4
"""Slices that a pass over a small pattern takes even if time is up."""


class _RowColors(NamedTuple):
    """Row u holds the colors `color[start[u]:end[u]]`. A place in `color` is one number of the product."""

    end: Indices
    color: Indices
    link: Indices
    """Star: the only entry with that color, or -1. Acyclic: the parent in a forest of disjoint sets."""


def star_coloring(
    graph: Adjacency, order: Indices, budget: Budget, cautious: bool = False, wishes: Indices | None = None
) -> Indices:
    """Colors for the vertices of `order`, with which each required edge can be read at one end.

    `order` must hold an end of every required edge. A `cautious` pass never counts on a later vertex.
    A vertex gets its wish if it can, and else the first color that fits.
    """
    pending = np.zeros(graph.size, dtype=np.bool_)
    pending[order] = not cautious
    alone = np.zeros(len(graph.neighbors), dtype=np.bool_)
    return _in_slices(_color_stars, graph, order, wishes, budget, pending, alone)


def acyclic_coloring(
    graph: Adjacency, order: Indices, budget: Budget, wishes: Indices | None = None
) -> Indices:
    """A proper coloring of the vertices of `order` in which any two colors span a forest."""
    met_by = np.full(len(graph.neighbors), -1, dtype=np.int32)
    return _in_slices(_color_forests, graph, order, wishes, budget, met_by, np.full(graph.size, -1, np.int32))


def _in_slices(
    run: Callable[..., int],
    graph: Adjacency,
    order: Indices,
    wishes: Indices | None,
    budget: Budget,
    *scratch: Flags | Indices,
) -> Indices:
    """Once time is up, each vertex that is left gets its own color."""
    colors = np.full(graph.size, -1, dtype=np.int32)
    wishes = colors.copy() if wishes is None else wishes.astype(np.int32)
    rows = _RowColors(graph.start[:-1].copy(), np.empty_like(graph.neighbors), np.empty_like(graph.neighbors))
    banned_for = np.full(graph.size + 1, -1, dtype=np.int32)
    order = order.astype(np.int32)
    grace = _GRACE if len(graph.neighbors) <= QUICK_ENTRIES else 0
    while len(order) and (grace > 0 or not budget.expired()):
        order = order[run(graph, rows, order, wishes, colors, banned_for, *scratch) :]
        grace -= 1
    colors[order] = colors.max(initial=-1) + 1 + np.arange(len(order))
    return graph.without_gaps(colors)


@kernel
def _allowed_color(banned_for: Indices, vertex: int, wish: int) -> int:
    if 0 <= wish < len(banned_for) - 1 and banned_for[wish] != vertex:
        return wish
    color = 0
    while banned_for[color] == vertex:
        color += 1
    return color


@kernel
def _place_of(rows: _RowColors, first: int, row: int, color: int) -> int:
    """Where the row lists the color, or `rows.end[row]`."""
    while first < rows.end[row] and rows.color[first] != color:
        first += 1
    return first


@kernel
def _color_stars(
    graph: Adjacency,
    rows: _RowColors,
    order: Indices,
    wishes: Indices,
    colors: Indices,
    banned_for: Indices,
    pending: Flags,
    alone: Flags,
) -> int:
    """A `pending` vertex is still to be colored, and will then answer for all its edges."""
    start, neighbors, mirror, required, _ = graph
    work = done = 0
    while done < len(order) and work < _SLICE:
        vertex = order[done]
        done += 1
        pending[vertex] = False
        looped = (neighbors[start[vertex] : start[vertex + 1]] == vertex).any()
        for entry in range(start[vertex], start[vertex + 1]):
            row = neighbors[entry]
            work += 1 + rows.end[row] - start[row]
            if pending[row]:
                continue
            needed = required[entry] and not alone[entry]
            if looped and required[entry] and colors[row] >= 0:
                banned_for[colors[row]] = vertex
            for place in range(start[row], rows.end[row]):
                rival = rows.link[place]
                if needed or (
                    rival >= 0
                    and required[rival]
                    and (rows.color[place] == colors[row] or not alone[mirror[rival]])
                ):
                    banned_for[rows.color[place]] = vertex
        colors[vertex] = color = _allowed_color(banned_for, vertex, wishes[vertex])
        for entry in range(start[vertex], start[vertex + 1]):
            row = neighbors[entry]
            place = _place_of(rows, np.int64(start[row]), row, color)  # type: ignore[arg-type]
            if place == rows.end[row]:
                rows.end[row] += 1
                rows.color[place], rows.link[place] = color, mirror[entry]
                alone[mirror[entry]] = True
            elif rows.link[place] >= 0:
                alone[rows.link[place]] = False
                rows.link[place] = -1
    return done


@kernel
def _root(link: Indices, place: int) -> int:
    while link[place] != place:
        link[place] = link[link[place]]
        place = link[place]
    return place


@kernel
def _color_forests(
    graph: Adjacency,
    rows: _RowColors,
    order: Indices,
    wishes: Indices,
    colors: Indices,
    banned_for: Indices,
    met_by: Indices,
    own_place: Indices,
) -> int:
    """Each set is a tree of two colors. A color closes a cycle if two neighbors lie in one of its trees."""
    start, neighbors = graph.start, graph.neighbors
    work = done = 0
    while done < len(order) and work < _SLICE:
        vertex = order[done]
        done += 1
        for row in neighbors[start[vertex] : start[vertex + 1]]:
            work += 1 + 3 * (rows.end[row] - start[row])
            if colors[row] >= 0:
                banned_for[colors[row]] = vertex
                own_place[colors[row]] = -1
                for place in range(start[row], rows.end[row]):
                    tree = _root(rows.link, place)
                    if met_by[tree] == vertex:
                        banned_for[rows.color[place]] = vertex
                    met_by[tree] = vertex
        color = _allowed_color(banned_for, vertex, wishes[vertex])
        for row in neighbors[start[vertex] : start[vertex + 1]]:
            if colors[row] >= 0:
                theirs = _place_of(rows, np.int64(start[row]), row, color)  # type: ignore[arg-type]
                if theirs == rows.end[row]:
                    rows.end[row] += 1
                    rows.color[theirs], rows.link[theirs] = color, theirs
                if own_place[colors[row]] < 0:
                    own_place[colors[row]] = ours = rows.end[vertex]
                    rows.end[vertex] += 1
                    rows.color[ours], rows.link[ours] = colors[row], ours
                rows.link[_root(rows.link, np.int64(own_place[colors[row]]))] = _root(rows.link, theirs)  # type: ignore[arg-type]
        colors[vertex] = color
    return done
