"""Weighted packings, from the search for heavy sets to the evidence, against brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.checker.grid.bounds import check_bound
from stencilcolor.checker.models.heaviest_class import has_class_above
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_bounds import Bound, WeightedPacking
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.independent_sets import HeavySetSearch
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.weighted import WeightedPackings
from support import checked, dense_roles, fewest_colors, random_stencil


def heaviest(adjacent, weights):
    """The weight of the heaviest independent set, by plain recursion."""

    def best(left):
        if not left:
            return 0
        first, *rest = left
        return max(best(rest), weights[first] + best([v for v in rest if not adjacent[first][v]]))

    return best([v for v, weight in enumerate(weights) if weight])


def weighted_bound(stencil, shape, periodic=False, enough=2**62, work=3e7):
    """What the weights show alone, once the checker has confirmed it."""
    grid, incumbent = Grid.of(stencil, shape, periodic), Incumbent(Bound(0), enough)
    WeightedPackings(StencilOnGrid(stencil, grid), Conflicts(stencil), incumbent).tighten(Budget(60), work)
    assert check_bound(incumbent.bound, stencil, grid, Budget(60))
    return incumbent.bound


def is_accepted(bound, stencil, grid):
    try:
        return check_bound(bound, stencil, grid, Budget(60))
    except sc.InvalidColoring:
        return False


def densely_coupled(stencil, count):
    names = [f"f{number}" for number in range(count)]
    return sc.Stencil.coupled(dict.fromkeys(product(names, names), stencil.offsets), names)


def small_problems(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        fields = 1 + seed % 2
        stencil = random_stencil(rng, fields=fields, radius=1 + seed % 3 // 2, most=5 - fields)
        if seed % 6 == 0:
            stencil = densely_coupled(random_stencil(rng, radius=1, most=3), fields := 2)
        grid = Grid.of(stencil, rng.integers(2, 7 - 2 * fields + 1, 2), rng.random(2) < 0.6)
        if StencilOnGrid(stencil, grid).has_required:
            yield rng, stencil, grid, fewest_colors(dense_roles(stencil, grid.shape, grid.periodic))


@pytest.mark.parametrize("seed", range(12))
def test_both_searches_find_the_heaviest_set(seed):
    rng = np.random.default_rng(seed)
    size, density = (18, 0.3) if seed % 2 else (70, 0.8)
    adjacent = np.triu(rng.random((size, size)) < density, 1)
    adjacent |= adjacent.T
    weights = rng.integers(0, 30, size)
    most = int(heaviest(adjacent.tolist(), weights.tolist()))

    search = HeavySetSearch.above(adjacent, weights, 0)
    while not search.finished:
        search.run(50)
    assert weights[search.heaviest].sum() == most
    assert not adjacent[np.ix_(search.heaviest, search.heaviest)].any()

    neighbors = {v: set(np.flatnonzero(row).tolist()) for v, row in enumerate(adjacent)}
    named = dict(enumerate(weights.tolist()))
    assert [has_class_above(neighbors, named, limit, Budget(60)) for limit in (most - 1, most)] == [
        True,
        False,
    ]


def test_no_bound_exceeds_the_minimum_and_most_reach_it():
    reached = []
    for _, stencil, grid, fewest in small_problems(90):
        value = weighted_bound(stencil, grid.shape, grid.periodic).value
        assert value <= fewest
        reached += [value == fewest] * (fewest > 1)
    assert np.mean(reached) > 0.8


def test_any_weights_are_accepted_only_as_far_as_they_are_true():
    accepted = 0
    for rng, stencil, grid, fewest in small_problems(150):
        groups = [((0,),), ((0, 1),), ((1,), (0,))][rng.integers(1, 3) * (grid.num_fields - 1)]
        shape = tuple(rng.integers(1, np.add(grid.shape, 1)).tolist())
        weights = tuple(rng.integers(0, 3, np.prod(shape) * len(groups)).tolist())
        for most, axes in product(range(7), [(), (0,), (1, 0)]):
            bound = WeightedPacking(fewest + 1, (0, 0), shape, groups, weights, most, axes)
            assert not is_accepted(bound, stencil, grid)
            accepted += is_accepted(replace(bound, value=max(fewest - 1, 2)), stencil, grid)
    assert accepted > 20


@pytest.mark.parametrize(
    ("name", "shape", "periodic", "value"),
    [
        ("9pt-star", (99, 99), False, 10),
        ("3d-19pt", (99, 99, 99), False, 20),
        ("3d-19pt", (32, 32, 32), True, 21),
        ("3d-25pt-diamond", (99, 99, 99), False, 27),
        ("21pt", (128, 128), True, 24),
        ("3d-25pt-star", (32, 32, 32), True, 32),
    ],
)
def test_weights_reach_past_the_cliques(name, shape, periodic, value):
    assert weighted_bound(sc.load_stencil(name), shape, periodic, enough=value).value == value


@pytest.mark.parametrize("count", [4, 20])
def test_densely_coupled_fields_multiply_the_bound(count):
    bound = weighted_bound(densely_coupled(sc.star(2, 2), count), (256, 256), enough=10 * count)
    assert (bound.value, bound.groups) == (10 * count, (tuple(range(count)),))


def test_each_periodic_axis_rounds_a_clique_down():
    """A ring of 64 holds 12 points that lie 5 apart, and 26 colors of 12 leave some of 5 x 64 over."""
    coloring = checked(sc.color_grid(sc.box(2, 2), (64, 1000), (True, False), time_limit=0))
    assert coloring.lower_bound == 27
    assert "one color holds at most 1 of 25, and then 26 colors cannot go evenly around" in coloring.reason


FIVE_CYCLE = WeightedPacking(3, (0,), (5,), ((0,),), (1, 1, 1, 1, 1), 2)


@pytest.mark.parametrize(
    "change",
    [
        {"value": 4},
        {"most": 1},
        {"most": -1},
        {"most": 3},
        {"origin": (1,)},
        {"shape": (4,)},
        {"shape": (5, 1)},
        {"weights": (1, 1, 1, 1, 0)},
        {"weights": (2, 1, 2, 1, 1)},
        {"weights": (1, 1, 1, 3, -1)},
        {"weights": (0,) * 5},
        {"weights": (), "groups": ()},
        {"groups": ((0, 0),)},
        {"groups": ((0, 1),)},
        {"groups": ((),)},
        {"axes": (0, 0)},
        {"axes": (1,)},
        {"axes": (-1,)},
    ],
)
def test_forged_evidence_is_refused(change):
    stencil = sc.Stencil([(0,), (1,)])
    ring = Grid.of(stencil, 5, True)
    assert is_accepted(FIVE_CYCLE, stencil, ring)
    with pytest.raises(sc.InvalidColoring):
        check_bound(replace(FIVE_CYCLE, **change), stencil, ring, Budget(60))


def test_evidence_holds_only_on_its_own_grid():
    stencil = sc.Stencil([(0,), (1,)])
    edge = WeightedPacking(3, (0,), (2,), ((0,),), (1, 1), 1, (0,))
    grids = [Grid.of(stencil, side, wraps) for side, wraps in [(5, True), (5, False), (6, True)]]
    assert [is_accepted(FIVE_CYCLE, stencil, grid) for grid in grids] == [True, False, False]
    assert [is_accepted(edge, stencil, grid) for grid in grids] == [True, False, False]
    assert not check_bound(FIVE_CYCLE, stencil, grids[0], Budget(0))


@pytest.mark.parametrize(("dims", "radius", "ball"), [(4, 4, 41), (3, 5, 38), (3, 6, 63)])
def test_a_partial_diamond_has_half_its_ball_as_a_clique(dims, radius, ball):
    stencil = sc.Stencil(sc.diamond(dims, radius).offsets, required=[(0,) * dims])
    coloring = sc.color_grid(stencil, (16,) * dims, True, method="lattice", time_limit=0.3)
    assert coloring.lower_bound >= ball
    assert sc.verify(coloring).bound == "confirmed"


def test_a_clique_of_the_endless_grid_counts_only_where_it_fits():
    stencil = sc.Stencil(sc.diamond(2, 6).offsets, required=[(0, 0)])
    for shape, periodic in [((5, 6), True), ((7, 7), True), ((4, 19), False)]:
        coloring = checked(sc.color_grid(stencil, shape, periodic, time_limit=0.1))
        assert coloring.lower_bound <= coloring.num_colors


def test_weights_serve_a_domain_that_holds_their_box():
    wet = np.ones((20, 20, 20), dtype=bool)
    wet[:3, :3] = False
    coloring = sc.color_grid(sc.star(3, 3), wet.shape, mask=wet, time_limit=60)
    assert (coloring.num_colors, coloring.bound.inner.kind) == (21, "weighted-packing")
    assert sc.verify(coloring).optimal


def test_a_quota_agrees_with_the_weights(monkeypatch):
    assert weighted_bound(sc.star(3, 3), (99, 99, 99), enough=21).value == 21
    monkeypatch.setattr(WeightedPackings, "tighten", lambda *_: None)
    tile = sc.find_tile(sc.star(3, 3), time_limit=120)
    assert (tile.lower_bound, tile.bound.kind) == (21, "quota")
