"""The checker accepts a changed rule or bound only where the real pattern does."""

from dataclasses import replace

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_bounds import (
    Bound,
    Counting,
    Cover,
    Packing,
    PointClique,
    Quota,
    Repetition,
    Window,
)
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks, Run
from support import dense_roles, is_valid, random_stencil


def accepted(coloring):
    try:
        return sc.verify(coloring).valid
    except sc.InvalidColoring:
        return False


def test_blocks_are_accepted_exactly_when_valid():
    verdicts = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        stencil = random_stencil(rng, most=3, radius=1)
        runs = [(Run(int(rng.integers(1, 13)), 0, 3), Run(int(rng.integers(1, 9)), 3, 2)) for _ in range(2)]
        grid = Grid.of(stencil, [a.length + b.length for a, b in runs], (rng.random(2) < 0.5).tolist())
        rule = Blocks(rng.permutation(25).astype(np.int8).reshape(5, 5, 1) % 23, tuple(runs))
        coloring = GridColoring(
            stencil=stencil, grid=grid, rule=rule, num_colors=23, bound=Bound(0), method=""
        )
        colors = coloring.to_array()
        expected = is_valid(dense_roles(stencil, grid.shape, grid.periodic), colors)
        verdicts.append(expected and len(np.unique(colors[colors >= 0])) == 23)
        assert accepted(coloring) == verdicts[-1]
    assert 30 < sum(verdicts) < 270


def test_a_clash_names_its_row_and_columns():
    tile = sc.find_tile(sc.star(2))
    with pytest.raises(
        sc.InvalidColoring, match=r"In the row \(\d, \d\), the columns \(.*\) and \(.*\) share color"
    ):
        sc.verify(replace(tile, stencil=sc.box(2)))


def test_a_tile_must_divide_a_periodic_grid():
    coloring = sc.color_grid(sc.star(2), (32, 32))
    with pytest.raises(sc.InvalidColoring, match="does not divide"):
        sc.verify(replace(coloring, grid=Grid((32, 32), (True, True))))


def test_a_changed_rotation_is_accepted_only_when_valid():
    coloring = sc.color_grid(sc.star(2), (31, 29), True, time_limit=60)
    assert coloring.method == "rotation"
    roles = dense_roles(coloring.stencil, (31, 29), True)
    changed = [
        replace(coloring, rule=replace(coloring.rule, turns=(a, coloring.rule.turns[1]))) for a in range(31)
    ]
    assert [accepted(other) for other in changed] == [is_valid(roles, other.to_array()) for other in changed]
    assert not accepted(replace(coloring, grid=Grid((32, 29), (True, True))))


ROW = ((1, 2, 0), (2, 1, 0), (2, 2, 0), (2, 3, 0), (3, 2, 0))


@pytest.mark.parametrize(
    "bound",
    [
        Bound(5),
        PointClique(6, ROW),
        PointClique(6, (*ROW, ROW[0])),
        PointClique(6, (*ROW, (1, 1, 0))),
        PointClique(5, (*ROW[:4], (99, 2, 0))),
        PointClique(5, (*ROW[:4], (3, 2))),
        Counting(6, (ROW,)),
        Quota(6, (1, 1), (9, 9), (), (4, 4, 0), ((5, 5),), 5),
        Quota(6, (1, 1), (9, 9), (), (4, 4, 0), ((1, 5),), 1),
        Quota(7, (1, 1), (9, 9), (), (4, 4, 0), ((3, 3),), 2),
        Quota(7, (1, 1), (9, 9), (), (4, 4, 0), ((3, 10),), 5),
        Quota(6, (1, 1), (9, 9), (), (4, 4, 0), (), 2),
        Packing(6, (1, 1), (5, 5), 4),
        Packing(6, (1, 1), (5, 5), 6),
        Packing(6, (1, 1), (5, 5), -1),
        Repetition(6, (1, 1), (10, 6), (), (3, 4, 0), 0, 5, 1),
        Window(6, (1, 1), (6, 6)),
        Window(6, (1, 1), (6, 6), ((*ROW, (1, 1, 0)),)),
        Window(6, (30, 30), (6, 6)),
        Window(6, (1, 1), (0, 6)),
        Cover(6, (0, 0), (8, 8), (), (4, 4, 0)),
        Cover(7, (0, 0), (8, 8), ((*ROW, (1, 1, 0)),), (4, 4, 0)),
    ],
)
def test_false_bounds_raise(bound):
    wasteful = replace(sc.color_grid(sc.box(2), (32, 32)), stencil=sc.star(2))
    assert sc.verify(replace(wasteful, bound=PointClique(5, ROW))).bound == "confirmed"
    with pytest.raises(sc.InvalidColoring, match="bound"):
        sc.verify(replace(wasteful, bound=bound))


def test_a_conflict_through_a_missing_row_is_no_evidence():
    coloring = sc.color_grid(sc.Stencil([(0, 0), (1, 1), (1, -1)]), (9, 9))
    with pytest.raises(sc.InvalidColoring, match="bound"):
        sc.verify(replace(coloring, bound=PointClique(2, ((0, 2, 0), (0, 4, 0)))))
    assert sc.verify(replace(coloring, bound=PointClique(2, ((1, 2, 0), (1, 4, 0))))).bound == "confirmed"


def test_an_unchecked_bound_is_not_called_optimal():
    report = sc.verify(sc.find_tile(sc.star(2, 2)), time_limit=0)
    assert (report.bound, report.optimal) == ("unchecked", False)


@pytest.mark.parametrize(
    "change", [{"period": 4}, {"period": 0}, {"clash": 3}, {"axis": 1}, {"axis": 7}, {"side": 30}]
)
def test_a_changed_repetition_is_refused(change):
    coloring = sc.color_grid(sc.star(2), (10**9 + 1, 10**9), (True, False), time_limit=60)
    assert isinstance(coloring.bound, Repetition)
    assert sc.verify(coloring).optimal
    if "side" in change:
        coloring = replace(
            sc.color_grid(sc.box(2), (30, 30), (True, False)), stencil=sc.star(2), bound=coloring.bound
        )
    else:
        coloring = replace(coloring, bound=replace(coloring.bound, **change))
    with pytest.raises(sc.InvalidColoring, match="bound"):
        sc.verify(coloring)


def test_a_count_that_a_small_grid_does_not_reach_is_refused():
    coloring = replace(sc.color_grid(sc.star(2), (10, 12)), bound=Bound(1))
    assert not accepted(replace(coloring, grid=Grid((1, 2), (False, False))))


def test_a_partial_coloring_keeps_its_roles_against_a_pattern():
    coloring = sc.color_grid(sc.load_stencil("5pt", "1pt"), (6, 6))
    assert sc.verify(coloring, sc.star(2).pattern((6, 6))).num_colors == 2
    with pytest.raises(sc.InvalidColoring):
        sc.verify(coloring, sc.box(2).pattern((6, 6)))
