"""Exhaustive search for colorings with a given number of colors.

A choice strikes its color from the neighbors. A vertex left with one color takes it, and so does
the last vertex that can take a color within a clique that needs all colors. Colors that nothing has
used yet are interchangeable, so each coloring comes up once, up to renaming.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Flags, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import NO_CLIQUES, NO_VERTICES, Cliques, Graph, Outcome

_SLICE = 10_000_000
"""Steps between two looks at the clock."""
_PAUSED, _FOUND, _EXHAUSTED = range(3)
_NEVER = 2**62
_FIRST_PATIENCE = 100
"""Dead ends before the first restart. It grows by a quarter each time, which keeps the search complete."""

_VERTEX, _STRUCK = range(2)
"""The places of a row of `trail`."""
_MARK, _CHOSEN, _COLOR, _USED_BEFORE = range(4)
"""The places of a row of `stack`."""
_TOP, _HEAD, _DEPTH, _USED, _FAILED, _FAILURES, _PATIENCE = range(7)
"""The places of `registers`, which keep the variables of `_advance` between its calls."""


class _BacktrackingState(NamedTuple):
    colors: Indices
    allowed: Flags
    """(vertices, colors)"""
    choices: Indices
    """How many colors each vertex is still allowed."""
    full: Indices
    """(cliques, colors): the members of the cliques that need every color."""
    support: Indices
    """(cliques, colors): how many members are still allowed the color."""
    full_start: Indices
    full_of: Indices
    """The full cliques of each vertex."""
    trail: Indices
    """(steps, 2): a vertex and the color struck from it, or -1 where it took its color."""
    stack: Indices
    """(depth, 4): the trail's length, the vertex, its color and the colors in use, at each choice."""
    blame: Indices
    """Dead ends at each vertex. The search turns to such vertices first."""
    favorite: Indices
    registers: Integers


class Backtracking:
    """A search that can be resumed. `clique` is precolored, and `cliques` of full size speed it up.

    Work is counted in steps of a few nanoseconds each.
    """

    def __init__(
        self,
        graph: Graph,
        num_colors: int,
        clique: Indices = NO_VERTICES,
        cliques: Cliques = NO_CLIQUES,
    ) -> None:
        size = graph.size
        self.exhausted = len(clique) > num_colors or (size > 0 and num_colors < 1)
        self.work = 0
        self._graph = graph
        num_colors = max(min(num_colors, size), 1)
        clique = clique[:num_colors]
        full = cliques.of_size(num_colors)
        order = np.argsort(full, axis=None, kind="stable")
        self._state = state = _BacktrackingState(
            colors=np.full(size, -1, dtype=np.int32),
            allowed=np.ones((size, num_colors), dtype=np.bool_),
            choices=np.full(size, num_colors, dtype=np.int32),
            full=full,
            support=np.full(full.shape, num_colors, dtype=np.int32),
            full_start=np.searchsorted(full.ravel()[order], np.arange(size + 1)).astype(np.int32),
            full_of=(order // num_colors).astype(np.int32),
            trail=np.full((size * (num_colors + 1), 2), -1, dtype=np.int32),
            stack=np.empty((size + 1, 4), dtype=np.int32),
            blame=np.ones(size, dtype=np.int32),
            favorite=np.zeros(size, dtype=np.int32),
            registers=np.zeros(7, dtype=np.int64),
        )
        state.colors[clique] = np.arange(len(clique))
        state.trail[: len(clique), _VERTEX] = clique
        state.registers[_TOP] = state.registers[_USED] = len(clique)
        state.registers[_PATIENCE] = _FIRST_PATIENCE

    def find(self, budget: Budget, work: float = float("inf")) -> Outcome:
        """Go on for `work` more steps. Every call returns a coloring that no earlier call did."""
        end = self.work + work
        while not self.exhausted and self.work < end and not budget.expired():
            status, spent = _advance(self._graph, self._state, int(min(end - self.work, _SLICE)) + 1)
            self.work += spent
            self.exhausted = status == _EXHAUSTED
            if status == _FOUND:
                self._state.registers[_PATIENCE] = _NEVER  # a restart would now repeat colorings
                return Outcome(self._state.colors.copy())
        return Outcome(impossible=self.exhausted)

    def colorings(self, budget: Budget, work: float = float("inf")) -> Iterator[Indices]:
        """Every coloring, unless work or time runs out first: `exhausted` then stays false."""
        end = self.work + work
        while (colors := self.find(budget, end - self.work).colors) is not None:
            yield colors


@kernel
def _advance(graph: Graph, state: _BacktrackingState, limit: int) -> tuple[int, int]:
    """Steps of the trail before `head` have had their consequences; those from there to `top` wait."""
    colors, allowed, choices, full, support, full_start, full_of, trail, stack, blame, favorite, saved = state
    top, head, depth, used, failed, failures, patience = saved
    num_colors = allowed.shape[1]
    status, work = _PAUSED, 0
    while work < limit:
        if failed:
            if depth == 0:
                status = _EXHAUSTED
                break
            failures += 1
            restart = failures > patience
            depth = 0 if restart else depth - 1
            mark, vertex = stack[depth, _MARK], stack[depth, _CHOSEN]
            color, used = stack[depth, _COLOR], stack[depth, _USED_BEFORE]
            while top > mark:
                top -= 1
                other, struck = trail[top, _VERTEX], trail[top, _STRUCK]
                if struck < 0:
                    favorite[other] = colors[other]
                    colors[other] = -1
                    continue
                allowed[other, struck] = True
                if top < head:
                    choices[other] += 1
                    for place in range(full_start[other], full_start[other + 1]):
                        support[full_of[place], struck] += 1
            head, failed = top, 0
            if restart:
                failures, patience = 0, patience + patience // 4
                continue
            for struck in range(color, color + 1 if color < used else num_colors):
                allowed[vertex, struck] = False
                trail[top, _VERTEX], trail[top, _STRUCK] = vertex, struck
                top += 1

        elif head < top:
            vertex, color = trail[head, _VERTEX], trail[head, _STRUCK]
            head += 1
            if color < 0:
                color = colors[vertex]
                used = max(used, color + 1)
                for struck in range(num_colors):
                    if struck != color and allowed[vertex, struck]:
                        allowed[vertex, struck] = False
                        trail[top, _VERTEX], trail[top, _STRUCK] = vertex, struck
                        top += 1
                for edge in range(graph.start[vertex], graph.start[vertex + 1]):
                    other = graph.neighbors[edge]
                    if allowed[other, color]:
                        allowed[other, color] = False
                        trail[top, _VERTEX], trail[top, _STRUCK] = other, color
                        top += 1
                work += num_colors + graph.start[vertex + 1] - graph.start[vertex]
                continue
            choices[vertex] -= 1
            if choices[vertex] == 0 or colors[vertex] == color:
                failed = 1
                blame[vertex] += 1
            elif choices[vertex] == 1 and colors[vertex] < 0:
                for last in range(num_colors):
                    if allowed[vertex, last]:
                        colors[vertex] = last
                        trail[top, _VERTEX], trail[top, _STRUCK] = vertex, -1
                        top += 1
                        break
            for place in range(full_start[vertex], full_start[vertex + 1]):
                clique = full_of[place]
                support[clique, color] -= 1
                if support[clique, color] == 0:
                    failed = 1
                    blame[vertex] += 1
                elif support[clique, color] == 1:
                    for member in range(num_colors):
                        other = full[clique, member]
                        if allowed[other, color] and colors[other] < 0:
                            colors[other] = color
                            trail[top, _VERTEX], trail[top, _STRUCK] = other, -1
                            top += 1
            work += 4 + 2 * (full_start[vertex + 1] - full_start[vertex])

        else:
            vertex, least, most = -1, 1, 0
            for other in range(len(colors)):
                if colors[other] < 0 and choices[other] * most < least * blame[other]:
                    vertex, least, most = other, choices[other], blame[other]
            work += len(colors)
            if vertex < 0:
                status, failed = _FOUND, 1
                break
            color = favorite[vertex]
            if color > used or not allowed[vertex, color]:
                color = 0
                while not allowed[vertex, color]:
                    color += 1
            stack[depth, _MARK], stack[depth, _CHOSEN] = top, vertex
            stack[depth, _COLOR], stack[depth, _USED_BEFORE] = color, used
            depth += 1
            colors[vertex] = color
            trail[top, _VERTEX], trail[top, _STRUCK] = vertex, -1
            top += 1
    saved[_TOP], saved[_HEAD], saved[_DEPTH], saved[_USED] = top, head, depth, used
    saved[_FAILED], saved[_FAILURES], saved[_PATIENCE] = failed, failures, patience
    return status, work
