"""Small sets of columns that cannot be colored, which raise the lower bound past the largest clique.

A local search with too few colors keeps failing in the same places. A set grows from such a place,
always by the column most tightly bound to it, until exact search refutes it or fails to finish.
"""

from collections.abc import Iterator

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.results.matrix_bounds import Core
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import NO_VERTICES, Cliques, Graph
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.parts import Part, neighborhood

_MOST_COLUMNS = 1000
"""In one set. Exact search seldom refutes a larger one, and the checker would have to as well."""
_SPARE_COLUMNS = 4
"""The first set has this many more columns than colors: with fewer, it is little more than a clique."""
_PATCH_COLUMNS = 2000
"""Room for the largest set to grow in."""
_PATCH_WORK = 0.15 * STEPS_PER_SECOND
"""Steps for each search in the patch, which is less than one order takes on a pattern that gets one."""
_PROBE_SHARE, _CLIQUE_SHARE, _SEARCH_SHARE = 1 / 8, 1 / 100, 1 / 3
"""Of the work: for the local search, and for each set's clique and exact search, so that several fit."""
_FULL_CLIQUE_WORK = 1e5
"""Steps for a clique through one vertex. It is only a help to the search, and there are many vertices."""
_ROUND_PULL = 0.1
"""The power of a vertex's trouble in a round ball, low enough that it does little but break ties."""


def bound_from_a_patch(incumbent: ColumnIncumbent, budget: Budget) -> None:
    """Search only around the best clique, at a cost that does not grow with the pattern."""
    pattern = incumbent.pattern
    if incumbent.settled or len(incumbent.clique) > _PATCH_COLUMNS // 4 or budget.expired():
        return
    columns = neighborhood(pattern, incumbent.clique, incumbent.colors >= 0, _PATCH_COLUMNS)
    if patch := Part.of(pattern, columns, incumbent.clique, budget, _PATCH_WORK):
        incumbent.prove_by_clique(patch.columns[patch.clique])
        colors = incumbent.colors[patch.columns]
        while not incumbent.settled and (
            bound := find_obstruction(pattern, patch, colors, incumbent.bound.value, 0, _PATCH_WORK, budget)
        ):
            incumbent.prove(bound)


def find_obstruction(
    pattern: Pattern, core: Part, colors: Indices, num_colors: int, seed: int, work: float, budget: Budget
) -> Core | None:
    """Look within `core` for columns that need more than `num_colors`. `colors` is valid on `core`."""
    probe = ConflictOptimizer(core.graph, num_colors, colors, seed)
    if probe.find(budget, _PROBE_SHARE * work) is not None:
        return None
    left = work
    for ball in _balls(core, probe.waits, seed):
        size = num_colors + _SPARE_COLUMNS
        while part := Part.of(pattern, core.columns[ball[:size]], NO_VERTICES, budget, _CLIQUE_SHARE * work):
            search = Backtracking(
                part.graph, num_colors, part.clique, _full_cliques(part, num_colors, budget)
            )
            outcome = search.find(budget, _SEARCH_SHARE * work)
            if outcome.impossible:
                return part.refutes(num_colors)
            left -= search.work + _setup_work(part)
            if not outcome.decided or size >= len(ball) or left < 0:
                break
            size += size // 3
        if part is None or left < 0 or budget.expired():
            break
    return None


def _setup_work(part: Part) -> int:
    """Steps for forming a part and its search: a fixed cost in Python, and one for each edge."""
    return 300_000 + 100 * len(part.graph.neighbors)


def _balls(core: Part, waits: Array, seed: int) -> Iterator[Indices]:
    """Vertices in the order of growth, from the most troubled one that no earlier ball began with.

    Balls take turns at being round, and at following the trouble.
    """
    fresh = waits + 1
    while fresh.any():
        seed += 1
        pull = (waits + 1) ** (1 if seed % 2 else _ROUND_PULL)
        ball = _grow(core.graph, int(fresh.argmax()), pull, _MOST_COLUMNS)
        fresh[ball[: 2 * len(core.clique) + 1]] = 0
        yield ball


def _full_cliques(part: Part, num_colors: int, budget: Budget) -> Cliques:
    """The rows that need every color, and such a clique through each vertex that lies in none of them."""
    if len(part.clique) != num_colors:
        return part.rows
    found = [part.rows.of_size(num_colors)]
    bare = np.ones(part.graph.size, dtype=np.bool_)
    bare[found[0]] = False
    for vertex in np.flatnonzero(bare):
        clique = largest_clique(
            part.graph, budget, _FULL_CLIQUE_WORK, roots=np.array([vertex]), enough=num_colors
        )
        if len(clique) == num_colors:
            found.append(clique[None])
    return Cliques.of([np.unique(np.concatenate(found), axis=0)])


@kernel
def _grow(graph: Graph, root: int, pull: Array, most: int) -> Indices:
    """`order` holds the ball and then its neighbors, of which the next has the most links times `pull`."""
    links = np.zeros(len(pull), dtype=np.int32)
    order = np.empty(len(pull), dtype=np.int32)
    order[0], links[root] = root, 1
    size, end = 0, 1
    while size < min(most, end):
        best = size
        for place in range(size, end):
            if links[order[place]] * pull[order[place]] > links[order[best]] * pull[order[best]]:
                best = place
        vertex = order[best]
        order[best], order[size] = order[size], vertex
        size += 1
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            other = graph.neighbors[edge]
            if links[other] == 0:
                order[end] = other
                end += 1
            links[other] += 1
    return order[:size]
