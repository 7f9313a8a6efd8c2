"""CP-SAT models of a coloring, for what exhaustive search cannot finish."""

from collections.abc import Iterator

import numpy as np

from stencilcolor.core.arrays import Flags, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import NO_CLIQUES, NO_VERTICES, Cliques, Graph, Outcome

MOST_VARIABLES = 100_000
"""Past this many pairs of a vertex and a color, building the model costs more than it can return."""


def sat_coloring(
    graph: Graph,
    num_colors: int,
    budget: Budget,
    sat_seconds: float,
    clique: Indices = NO_VERTICES,
    cliques: Cliques = NO_CLIQUES,
    seed: int = 0,
) -> Outcome:
    """Decide whether `num_colors` suffice, in `sat_seconds` deterministic seconds. `clique` is precolored."""
    if len(clique) > num_colors:
        return Outcome(impossible=True)
    if graph.size * num_colors > MOST_VARIABLES:
        return Outcome()
    allowed = np.ones((graph.size, num_colors), dtype=np.bool_)
    for color, vertex in enumerate(clique):
        allowed[graph.neighbors[graph.start[vertex] : graph.start[vertex + 1]], color] = False
        allowed[vertex] = np.arange(num_colors) == color

    model = cpsat.new_model()
    takes = np.full(allowed.shape, None)
    for vertex in range(graph.size):
        takes[vertex, allowed[vertex]] = literals = [
            model.new_bool_var("") for _ in range(allowed[vertex].sum())
        ]
        model.add_exactly_one(literals)
        if budget.expired():
            return Outcome()
    for members in covering_cliques(graph, cliques):
        add = model.add_exactly_one if len(members) == num_colors else model.add_at_most_one
        for literals in takes[members].T.tolist():
            add([literal for literal in literals if literal is not None])
        if budget.expired():
            return Outcome()

    solvable, solver = cpsat.run(model, budget, sat_seconds, random_seed=seed, **cpsat.PLAIN_SEARCH)
    if not solvable:
        return Outcome(impossible=solvable is False)
    taken = np.zeros(allowed.shape, dtype=np.bool_)
    taken[allowed] = [solver.boolean_value(literal) for literal in takes[allowed]]
    return Outcome(taken.argmax(axis=1).astype(np.int32))


def covering_cliques(graph: Graph, given: Cliques) -> Iterator[Indices]:
    """The given cliques, then greedy ones until every edge lies in one."""
    covered = np.zeros(len(graph.neighbors), dtype=np.bool_)
    members = np.empty(graph.size, dtype=np.int32)
    hits = np.zeros(graph.size, dtype=np.int32)
    for index in range(len(given.start) - 1):
        clique = given.members[given.start[index] : given.start[index + 1]]
        members[: len(clique)] = clique
        if len(clique) > 1:
            yield members[: _complete_clique(graph, members, len(clique), hits, covered)]
    for vertex in range(graph.size):
        edges = slice(graph.start[vertex], graph.start[vertex + 1])
        while len(bare := graph.neighbors[edges][~covered[edges]]):
            members[:2] = vertex, bare[0]
            yield members[: _complete_clique(graph, members, 2, hits, covered)]


@kernel
def _complete_clique(graph: Graph, members: Indices, size: int, hits: Indices, covered: Flags) -> int:
    """Extend `members[:size]` greedily and mark its edges. `hits` counts a vertex's neighbors in it."""
    counted = 0
    edge, end = graph.start[members[0]], graph.start[members[0] + 1]
    while counted < size:
        for place in range(graph.start[members[counted]], graph.start[members[counted] + 1]):
            hits[graph.neighbors[place]] += 1
        counted += 1
        while counted == size and edge < end:
            if hits[graph.neighbors[edge]] == size:
                members[size] = graph.neighbors[edge]
                size += 1
            edge += 1
    for index in range(size):
        hits[members[index]] = -1
    for index in range(size):
        for place in range(graph.start[members[index]], graph.start[members[index] + 1]):
            covered[place] |= hits[graph.neighbors[place]] < 0
    for index in range(size):
        for place in range(graph.start[members[index]], graph.start[members[index] + 1]):
            hits[graph.neighbors[place]] = 0
    return size
