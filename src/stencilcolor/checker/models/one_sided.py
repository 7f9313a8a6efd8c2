"""The checker's own CP-SAT models, built from plain lists."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import TypeVar

from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget

Vertex = TypeVar("Vertex", bound=Hashable)

_MOST_VARIABLES = 500_000
"""Boolean variables. A larger model takes too long even to build, so its bound stays unchecked."""


def is_clique(neighbors: Mapping[Vertex, Collection[Vertex]], members: Sequence[Vertex]) -> bool:
    return all(v in neighbors for v in members) and all(
        b in neighbors[a] for a, b in combinations(members, 2)
    )


def is_colorable(
    neighbors: Mapping[Vertex, Collection[Vertex]],
    num_colors: int,
    hints: Iterable[Sequence[Vertex]],
    budget: Budget,
) -> bool | None:
    """Whether the graph has a coloring with `num_colors` colors, or None if time ran out.

    `neighbors` has a set for every vertex, without the vertex itself. Those `hints` that prove to be
    cliques tighten the model, and the first of the largest is precolored.
    """
    if len(neighbors) <= num_colors:
        return True
    if num_colors < 1:
        return False
    if len(neighbors) * num_colors > _MOST_VARIABLES or (cliques := _cover(neighbors, hints, budget)) is None:
        return None
    largest = max(cliques, key=len, default=[])
    if len(largest) > num_colors:
        return False
    model = cpsat.new_model()
    takes = {}
    for vertex in neighbors:
        takes[vertex] = [model.new_bool_var("") for _ in range(num_colors)]
        model.add_exactly_one(takes[vertex])
        if budget.expired():
            return None
    for color, vertex in enumerate(largest):
        model.add_bool_or([takes[vertex][color]])
    for clique in cliques:
        add = model.add_exactly_one if len(clique) == num_colors else model.add_at_most_one
        for literals in zip(*(takes[vertex] for vertex in clique), strict=True):
            add(literals)
        if budget.expired():
            return None
    return cpsat.run(model, budget, **cpsat.PLAIN_SEARCH)[0]


def has_class_of(
    neighbors: Mapping[Vertex, Collection[Vertex]],
    size: int,
    hints: Iterable[Sequence[Vertex]],
    budget: Budget,
) -> bool | None:
    """Whether `size` vertices can share a color."""
    return meets_quotas(neighbors, [list(neighbors)], size, None, hints, budget)


def meets_quotas(
    neighbors: Mapping[Vertex, Collection[Vertex]],
    groups: Iterable[Sequence[Vertex]],
    size: int,
    anchor: Vertex | None,
    hints: Iterable[Sequence[Vertex]],
    budget: Budget,
) -> bool | None:
    """Whether some set without conflicts holds `anchor`, if given, and just `size` vertices of each group."""
    if (cliques := _cover(neighbors, hints, budget)) is None:
        return None
    model = cpsat.new_model()
    chosen = {vertex: model.new_bool_var("") for vertex in neighbors}
    if anchor is not None:
        model.add_bool_or([chosen[anchor]])
    for group in groups:
        model.add(cpsat.total([chosen[vertex] for vertex in group]) == size)
    for clique in cliques:
        model.add_at_most_one([chosen[vertex] for vertex in clique])
    return cpsat.run(model, budget, linearization_level=2)[0]


def has_transversal(
    vertices: Iterable[Vertex], cliques: Iterable[Sequence[Vertex]], anchor: Vertex, budget: Budget
) -> bool | None:
    """Whether some set holds `anchor` and meets each of the `cliques` exactly once."""
    model = cpsat.new_model()
    chosen = {vertex: model.new_bool_var("") for vertex in vertices}
    model.add_bool_or([chosen[anchor]])
    for clique in cliques:
        model.add_exactly_one([chosen[vertex] for vertex in clique])
    return cpsat.run(model, budget, **cpsat.PLAIN_SEARCH)[0]


def _cover(
    neighbors: Mapping[Vertex, Collection[Vertex]], hints: Iterable[Sequence[Vertex]], budget: Budget
) -> list[list[Vertex]] | None:
    """Cliques that hold every edge: the true hints, and then greedy ones."""
    cliques: list[list[Vertex]] = []
    bare = {vertex: set(near) for vertex, near in neighbors.items()}

    def add(clique: list[Vertex]) -> None:
        cliques.append(clique)
        for vertex in clique:
            bare[vertex].difference_update(clique)

    for hint in hints:
        if len(hint) > 1 and is_clique(neighbors, hint):
            add(list(hint))
        if budget.expired():
            return None
    for vertex, others in bare.items():
        while others:
            clique, common = [vertex], set(neighbors[vertex])
            while common:
                clique.append(next(iter(common & others or common)))
                common.intersection_update(neighbors[clique[-1]])
            add(clique)
            if budget.expired():
                return None
    return cliques
