"""Each order against its definition, on the dense conflict matrix."""

import numpy as np
import pytest
from matrix_support import first_fit, pattern_from, random_roles

from stencilcolor.core.kernels import CACHED
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import graph_within
from stencilcolor.graph.greedy import neighbors as scan
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import ORDERS, degeneracy, natural
from support import IGNORED, REQUIRED, conflicts, is_valid


def problems():
    """Small ones, and some with short columns and long rows, whose colors outgrow every table of bits."""
    rng = np.random.default_rng(5)
    for _ in range(40):
        yield random_roles(rng, *rng.integers(1, 25, 2), rng.uniform(0.05, 0.4))
    for _ in range(6):
        roles = np.vstack([random_roles(rng, 3, 260, 0.5), random_roles(rng, 60, 260, 0.012)])
        yield roles if rng.random() < 0.5 else np.where(roles == IGNORED, REQUIRED, roles)


def steps(name):
    """For each problem and place in its order: the conflicts, the colors, the columns before, the rest."""
    for roles in problems():
        order = ORDERS[name](pattern_from(roles), Budget(np.inf))
        active, clash = conflicts(roles)
        assert sorted(order) == np.flatnonzero(active).tolist()
        colors = first_fit(roles, order)
        for place in range(len(order)):
            yield clash, colors, order[:place], order[place:]


def test_largest_first_takes_the_highest_degree():
    for clash, _, _, rest in steps("largest-first"):
        assert clash[rest].sum(axis=1).argmax() == 0


def test_smallest_last_ends_every_head_with_its_lowest_degree():
    for clash, _, before, rest in steps("smallest-last"):
        head = np.append(rest[0], before)
        assert clash[np.ix_(head, head)].sum(axis=1).argmin() == 0


def test_incidence_degree_takes_the_most_neighbors_before():
    for clash, _, before, rest in steps("incidence-degree"):
        assert clash[np.ix_(rest, before)].sum(axis=1).argmax() == 0


def test_dsatur_takes_the_most_colors_seen():
    for clash, colors, before, rest in steps("dsatur"):
        holds = colors[before, None] == np.arange(colors.max() + 1)
        seen = clash[np.ix_(rest, before)].astype(np.float32) @ holds > 0
        assert seen.sum(axis=1).argmax() == 0


def test_rlf_completes_each_color_by_the_most_neighbors_shut_out():
    for clash, colors, before, rest in steps("rlf"):
        assert colors[rest[0]] == colors[rest].min()
        members = before[colors[before] == colors[rest[0]]]
        shut_out = clash[np.ix_(rest, members)].any(axis=1)
        counted = rest[shut_out] if len(members) else rest
        assert clash[np.ix_(rest[~shut_out], counted)].sum(axis=1).argmax() == 0


def test_degeneracy_counts_the_neighbors_before_each_column():
    for roles in problems():
        order, earlier = degeneracy(pattern_from(roles), Budget(np.inf))
        assert np.array_equal(earlier[order], np.tril(conflicts(roles)[1][np.ix_(order, order)]).sum(axis=1))


@pytest.mark.parametrize("size", [2**16 - 1, 2**16 + 1])
def test_degrees_on_either_side_of_sixteen_bits(size):
    pattern = pattern_from(np.full((1, size), REQUIRED))
    assert scan.degrees(pattern, scan.new_scan(pattern), Ticks(1))[0] == size - 1


def test_first_fit_on_bits_is_plain_first_fit():
    rng = np.random.default_rng(1)
    for roles in problems():
        order = rng.permutation(natural(pattern := pattern_from(roles)))
        assert np.array_equal(color_in_order(pattern, order), first_fit(roles, order))


def test_wanted_colors_stay_unless_they_clash():
    rng = np.random.default_rng(2)
    for roles in problems():
        order = natural(pattern := pattern_from(roles))
        wanted = rng.integers(-1, rng.choice([5, 200]), roles.shape[1]).astype(np.int32)
        colors = color_in_order(pattern, order, wanted)
        active, clash = conflicts(roles)
        alone = active & (wanted >= 0) & ~(clash & (wanted[:, None] == wanted)).any(axis=1)
        assert is_valid(roles, colors)
        assert np.array_equal(colors[alone], wanted[alone])


class Ticks(Budget):
    """Runs out after a number of questions."""

    def __init__(self, ticks):
        super().__init__(np.inf)
        self.ticks = ticks

    def expired(self):
        self.ticks -= 1
        return self.ticks < 0


@pytest.fixture(scope="module")
def several_slices():
    roles = np.full((400, 400), REQUIRED)
    roles[np.random.default_rng(0).random(roles.shape) < 0.6] = -1
    assert ((roles == REQUIRED).sum(axis=1) ** 2).sum() > scan.SLICE
    return roles


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("ticks", range(4))
def test_an_order_cut_short_still_lists_every_column(name, ticks, several_slices):
    assert sorted(ORDERS[name](pattern_from(several_slices), Ticks(ticks))) == list(range(400))


def test_a_graph_of_several_slices_is_whole_or_not_there(several_slices):
    pattern, columns = pattern_from(several_slices), np.arange(400)
    graph = graph_within(pattern, columns, 400**2, Budget(np.inf))
    assert np.array_equal(
        np.sort(graph.neighbors.reshape(400, 399)), [np.delete(columns, c) for c in columns]
    )
    assert all(graph_within(pattern, columns, 400**2, Ticks(ticks)) is None for ticks in range(5))


def test_first_fit_stops_searching_the_gaps_of_long_rows_when_time_is_up():
    """Any two of these columns share one of the three rows, yet no row has all of the first 64 colors."""
    size = 90_000
    roles = np.where(np.arange(size) % 3 == np.arange(3)[:, None], -1, REQUIRED)
    order, budget = natural(pattern := pattern_from(roles)), Budget(0)
    assert len(np.unique(color_in_order(pattern, order, budget=budget))) == size
    assert budget.cut_short


def test_large_patterns_get_the_orders_of_their_small_parts():
    """Past `CACHED` columns, the kernels read ahead. Empty columns between the real ones change nothing."""
    for roles in list(problems())[::8]:
        step = CACHED // roles.shape[1] + 1
        wide = np.full((len(roles), step * roles.shape[1]), -1)
        wide[:, step - 1 :: step] = roles
        small, large = pattern_from(roles), pattern_from(wide)
        for order in ORDERS.values():
            assert np.array_equal(order(large, Budget(np.inf)) // step, order(small, Budget(np.inf)))


def test_the_graph_formed_in_slices_is_the_conflict_graph():
    for roles in problems():
        active, clash = conflicts(roles)
        pattern, columns = pattern_from(roles), np.flatnonzero(active)
        graph = graph_within(pattern, columns, clash.sum(), Budget(np.inf))
        lists = [sorted(part) for part in np.split(graph.neighbors, graph.start[1:])[:-1]]
        assert lists == [np.flatnonzero(row).tolist() for row in clash[np.ix_(active, active)]]
        assert graph_within(pattern, columns, clash.sum() - 1, Budget(np.inf)) is None
