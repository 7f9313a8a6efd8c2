"""Exhaustive search, local search, CP-SAT and the clique search, against brute force."""

import itertools

import numpy as np
import pytest

from stencilcolor.checker.models.one_sided import is_colorable
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import active_columns, pattern_of
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import clique_number, largest_clique
from stencilcolor.graph.conflict_graph import (
    conflict_graph,
    first_fit,
    graph_from_edges,
    row_cliques,
    subgraph,
)
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.exact.sat import sat_coloring
from stencilcolor.graph.local.tabu import Tabu
from support import ABSENT, IGNORED, REQUIRED, colorings, conflicts, fewest_colors

FOREVER = Budget(float("inf"))


def random_case(seed):
    rng = np.random.default_rng(seed)
    roles = rng.choice([ABSENT, IGNORED, REQUIRED], (12, 11), p=[0.75, 0.05, 0.2])
    pattern = pattern_of(Entries.of(roles != ABSENT, roles == REQUIRED))
    columns = np.flatnonzero(active_columns(pattern))
    clash = conflicts(roles)[1][np.ix_(columns, columns)]
    return roles, clash, conflict_graph(pattern, columns), row_cliques(pattern, columns)


def as_matrix(graph):
    matrix = np.zeros((graph.size, graph.size), dtype=bool)
    matrix[np.repeat(np.arange(graph.size), np.diff(graph.start)), graph.neighbors] = True
    return matrix


def is_proper(clash, colors, num_colors):
    return colors.min() >= 0 and colors.max() < num_colors and not (clash & (colors[:, None] == colors)).any()


@pytest.mark.parametrize("seed", range(40))
def test_every_search_agrees_with_brute_force(seed):
    roles, clash, graph, cliques = random_case(seed)
    assert np.array_equal(as_matrix(graph), clash)
    assert np.array_equal(
        as_matrix(subgraph(graph, np.array([4, 1, 2]))), clash[np.ix_([4, 1, 2], [4, 1, 2])]
    )
    assert is_proper(clash, first_fit(graph), graph.size)

    clique = largest_clique(graph, FOREVER)
    sizes = range(len(clique), len(clique) + 2)
    full = [
        s
        for n in sizes
        for s in itertools.combinations(range(graph.size), n)
        if clash[np.ix_(s, s)].sum() == n * (n - 1)
    ]
    assert tuple(clique) in full
    assert clique_number(graph, FOREVER, 1e7)[0] == len(clique)
    assert clique_number(graph, FOREVER, 5)[0] is None
    assert all(len(s) == len(clique) for s in full)

    fewest = fewest_colors(roles)
    neighbors = {v: set(np.flatnonzero(near).tolist()) for v, near in enumerate(clash)}
    for precolored in (clique, clique[:0]):
        assert Backtracking(graph, fewest - 1, precolored, cliques).find(FOREVER).impossible
        found = list(Backtracking(graph, fewest, precolored, cliques).colorings(FOREVER))
        assert len(found) == sum(1 for _ in colorings(roles, fewest))
        assert all(is_proper(clash, colors, fewest) for colors in found)
    assert sat_coloring(graph, fewest - 1, FOREVER, 10, clique[:2], cliques).impossible
    assert is_proper(clash, sat_coloring(graph, fewest, FOREVER, 10, clique, cliques).colors, fewest)
    assert is_colorable(neighbors, fewest - 1, [range(graph.size), [0, 0]], FOREVER) is False
    assert is_colorable(neighbors, fewest, [range(graph.size), [0, 0]], FOREVER) is True
    assert is_proper(clash, Tabu(graph, fewest).find(FOREVER, 1e7), fewest)
    assert Tabu(graph, fewest - 1).find(FOREVER, 1e4) is None


def mycielski(rounds):
    size, edges = 2, [(0, 1)]
    for _ in range(rounds):
        edges += [e for a, b in edges for e in ((a, size + b), (b, size + a))]
        edges += [(size + v, 2 * size) for v in range(size)]
        size = 2 * size + 1
    return graph_from_edges(size, *np.array(edges).T)


def test_a_search_in_small_steps_restarts_and_still_finishes():
    """Mycielski's graph on 23 vertices has no triangle, yet needs 5 colors."""
    graph = mycielski(3)
    search = Backtracking(graph, 4)
    while not (outcome := search.find(FOREVER, 50)).decided:
        pass
    assert outcome.impossible
    assert is_proper(as_matrix(graph), Backtracking(graph, 5).find(FOREVER).colors, 5)


def test_an_expired_budget_proves_nothing():
    budget = Budget(0)
    assert not Backtracking(mycielski(3), 4).find(budget).decided
    assert not sat_coloring(mycielski(3), 4, budget, 10).decided
    assert budget.cut_short


def test_a_clique_hidden_among_more_than_64_neighbors():
    rng = np.random.default_rng(0)
    matrix = np.triu(rng.random((200, 200)) < 0.5, 1)
    planted = np.sort(rng.choice(200, 20, replace=False))
    matrix[np.ix_(planted, planted)] = np.triu(np.ones((20, 20)), 1)
    assert largest_clique(graph_from_edges(200, *matrix.nonzero()), FOREVER).tolist() == planted.tolist()
