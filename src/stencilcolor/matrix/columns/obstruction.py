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
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import NO_VERTICES, Cliques, Graph
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.matrix.columns.parts import Part, neighborhood
from stencilcolor.matrix.columns.standing import Standing

_MOST_COLUMNS = 1000
_PATCH_COLUMNS = 2000
_PATCH_WORK = 3e7
_WORK_OF_A_SETUP = 300_000


def bound_from_a_patch(standing: Standing, budget: Budget) -> None:
    """Search only around the best clique, at a cost that does not grow with the pattern."""
    pattern = standing.pattern
    if standing.closed or len(standing.clique) > _PATCH_COLUMNS // 4 or budget.expired():
        return
    columns = neighborhood(pattern, standing.clique, standing.colors >= 0, _PATCH_COLUMNS)
    if patch := Part.of(pattern, columns, standing.clique, budget, _PATCH_WORK):
        standing.offer_clique(patch.columns[patch.clique])
        colors = standing.colors[patch.columns]
        while not standing.closed and (
            bound := find_obstruction(pattern, patch, colors, standing.bound.value, 0, _PATCH_WORK, budget)
        ):
            standing.offer_core(bound)


def find_obstruction(
    pattern: Pattern, core: Part, colors: Indices, num_colors: int, seed: int, work: float, budget: Budget
) -> Core | None:
    """Look within `core` for columns that need more than `num_colors`. `colors` is valid on `core`."""
    probe = ConflictOptimizer(core.graph, num_colors, colors, seed)
    if probe.find(budget, work / 8) is not None:
        return None
    left = work
    for ball in _balls(core, probe.waits, seed):
        size = num_colors + 4
        while part := Part.of(pattern, core.columns[ball[:size]], NO_VERTICES, budget, work / 100):
            search = Backtracking(
                part.graph, num_colors, part.clique, _full_cliques(part, num_colors, budget)
            )
            outcome = search.find(budget, work / 3)
            if outcome.impossible:
                return part.refutes(num_colors)
            left -= search.work + _WORK_OF_A_SETUP + 100 * len(part.graph.neighbors)
            if not outcome.decided or size >= len(ball) or left < 0:
                break
            size += size // 3
        if part is None or left < 0 or budget.expired():
            break
    return None


def _balls(core: Part, waits: Array, seed: int) -> Iterator[Indices]:
    """Vertices in the order of growth, from the most troubled one that no earlier ball began with.

    Balls take turns at being round, and at following the trouble.
    """
    fresh = waits + 1
    while fresh.any():
        seed += 1
        pull = (waits + 1) ** (1 if seed % 2 else 0.1)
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
        clique = largest_clique(part.graph, budget, 1e5, roots=np.array([vertex]), enough=num_colors)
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
