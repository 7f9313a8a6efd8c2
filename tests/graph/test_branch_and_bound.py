import numpy as np
import pytest
from matrix_support import mycielski, pattern_from, random_roles

from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import NO_VERTICES, conflict_graph, first_fit, graph_from_edges
from stencilcolor.graph.exact.branch_and_bound import TIE_RULES, BranchAndBound
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from support import conflicts, fewest_colors, is_valid

FOREVER = Budget(np.inf)


def small_graphs():
    rng = np.random.default_rng(3)
    for _ in range(60):
        roles = random_roles(rng, rng.integers(8, 30), 12, 0.17)
        roles = roles[:, conflicts(roles)[0]]
        yield roles, conflict_graph(pattern_from(roles), np.arange(roles.shape[1])), fewest_colors(roles)


@pytest.mark.parametrize("rule", TIE_RULES)
@pytest.mark.parametrize("work", [5, np.inf])
def test_every_rule_descends_to_the_minimum_and_proves_it(rule, work):
    for number, (roles, graph, fewest) in enumerate(small_graphs()):
        clique = largest_clique(graph, FOREVER) if number % 2 else NO_VERTICES
        search, best = BranchAndBound(graph, graph.size, clique, rule), graph.size + 1
        while not (outcome := search.find(best - 1, FOREVER, work)).impossible:
            if outcome.colors is not None:
                assert is_valid(roles, outcome.colors)
                assert outcome.colors.max() + 1 < best
                best = outcome.colors.max() + 1
        assert best == fewest


def test_the_rules_search_different_trees():
    graph = graph_from_edges(23, *np.transpose(mycielski(5)))
    searches = {rule: BranchAndBound(graph, 4, NO_VERTICES, rule) for rule in TIE_RULES}
    assert all(search.find(4, FOREVER, np.inf).impossible for search in searches.values())
    assert len({search.subproblems for search in searches.values()}) == 4
    assert searches["sewell"].subproblems < searches["simple"].subproblems


def test_a_long_path_needs_no_recursion():
    graph = graph_from_edges(50_000, np.arange(49_999), np.arange(1, 50_000))
    colors = BranchAndBound(graph, 2, NO_VERTICES, "simple").find(2, FOREVER, np.inf).colors
    assert (colors[1:] != colors[:-1]).all()


def test_ejection_reaches_the_minimum_and_no_further():
    for roles, graph, fewest in small_graphs():
        colors = ConflictOptimizer(graph, fewest, first_fit(graph)).find(FOREVER, 1e6)
        assert is_valid(roles, colors)
        assert colors.max() < fewest
        if fewest > 1:
            hopeless = ConflictOptimizer(graph, fewest - 1, colors)
            assert hopeless.find(FOREVER, 1e4) is None
            assert hopeless.waits.any()
