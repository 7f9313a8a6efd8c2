"""No open grid is worse than its tile, no torus than its half, and nothing than greedy coloring."""

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.geometry.halves import halved, repeated_onto
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.upper.natural_order import greedy_rule
from support import REQUIRED, dense_roles, random_stencil

PATIENT = 600


@pytest.fixture
def few_steps(monkeypatch):
    """The default schedule with a fiftieth of its steps, so that luck decides and many gaps stay open."""
    monkeypatch.setattr("stencilcolor.core.search.budget.STEPS_PER_SECOND", 2e7 / PATIENT)
    monkeypatch.setattr("stencilcolor.grid.columns._DEFAULT_STEPS", 2e7)
    monkeypatch.setattr("stencilcolor.grid.columns._FIRST_TURN", 2e4)


def count(result):
    assert sc.verify(result, time_limit=0).valid
    return result.num_colors


def random_case(seed, most_side):
    rng = np.random.default_rng(seed)
    dims, fields = int(rng.integers(2, 4)), int(rng.choice([1, 1, 2, 3]))
    stencil = random_stencil(rng, dims, fields, most=12 if fields == 1 else 3)
    return stencil, rng.integers(1, most_side if dims == 2 else most_side // 2, dims), rng


def plain_greedy(roles):
    present, required = (roles >= 0).astype(float), (roles == REQUIRED).astype(float)
    conflicts = present.T @ required + required.T @ present
    colors = np.full(len(roles), -1)
    for column in np.flatnonzero(required.any(axis=0)):
        taken = set(colors[conflicts[column] > 0].tolist())
        colors[column] = min(set(range(len(taken) + 1)) - taken)
    return colors


@pytest.mark.parametrize("seed", range(10))
def test_an_open_grid_takes_no_more_than_its_tile(seed, few_steps):
    stencil, shape, _ = random_case(seed, 40)
    grid = sc.color_grid(stencil, shape, time_limit=PATIENT)
    assert count(grid) <= count(sc.find_tile(stencil, time_limit=PATIENT))


@pytest.mark.parametrize("seed", range(10))
def test_a_torus_takes_no_more_than_its_half(seed, few_steps):
    stencil, extra, _ = random_case(seed, 12)
    shape = extra + stencil.span
    counts = [count(sc.color_grid(stencil, times * shape, True, time_limit=PATIENT)) for times in (1, 2, 4)]
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("seed", range(40))
def test_nothing_takes_more_than_greedy_even_without_time(seed):
    stencil, shape, rng = random_case(seed, 14)
    layout = str(rng.choice(["interleaved", "blocked"]))
    case = stencil, tuple(shape.tolist()), tuple((rng.random(len(shape)) < 0.6).tolist()), layout
    greedy = plain_greedy(dense_roles(*case))
    assert count(sc.color_grid(*case, time_limit=0)) <= greedy.max() + 1

    rows = StencilOnGrid(stencil, Grid.of(*case))
    table = greedy_rule(rows, greedy.max() + 2, Budget(0)).table
    assert np.array_equal((np.moveaxis(table, -1, 0) if layout == "blocked" else table).ravel(), greedy)
    assert greedy.max() < 0 or greedy_rule(rows, greedy.max() + 1, Budget(0)) is None


def test_greedy_coloring_with_more_colors_than_a_word_has_bits():
    case = sc.Stencil(sc.box(2, 5), required=sc.star(2, 5).offsets), (25, 23), (True, False), "interleaved"
    greedy = plain_greedy(dense_roles(*case))
    assert greedy.max() > 64
    assert np.array_equal(
        greedy_rule(StencilOnGrid(case[0], Grid.of(*case)), 999, Budget(0)).table.ravel(), greedy
    )


@pytest.mark.parametrize("layout", ["interleaved", "blocked"])
@pytest.mark.parametrize("dims", [1, 2, 3, 4])
def test_greedy_coloring_merges_lines_of_rows_on_any_grid(dims, layout):
    rng = np.random.default_rng(dims)
    for _ in range(10):
        stencil = random_stencil(rng, dims, fields=2, radius=2 if dims < 3 else 1, most=7)
        case = stencil, tuple(rng.integers(1, 8 - dims, dims).tolist()), tuple(rng.random(dims) < 0.6), layout
        table = greedy_rule(StencilOnGrid(stencil, Grid.of(*case)), 999, Budget(0)).table
        colors = np.moveaxis(table, -1, 0) if layout == "blocked" else table
        assert np.array_equal(colors.ravel(), plain_greedy(dense_roles(*case)))


def test_the_greedy_pass_reaches_a_billion_entries():
    names = [f"f{number}" for number in range(8)]
    stencil = sc.Stencil.coupled({(e, f): sc.box(3, 2) for e in names for f in names})
    rows = StencilOnGrid(stencil, Grid.of(stencil, (50, 50, 50)))
    assert greedy_rule(rows, 1001, Budget(0)).table.max() + 1 == 8 * 125


def test_a_heated_cavity_takes_the_colors_of_its_tile():
    here, along_i, along_j = [(0, 0)], [(1, 0), (-1, 0)], [(0, 1), (0, -1)]
    reads = {(name, name): sc.star(2) for name in "uvwt"} | {(e, f): here for e in "wt" for f in "uv"}
    stencil = sc.Stencil.coupled(reads | {("u", "w"): along_j, ("v", "w"): along_i, ("w", "t"): along_i})
    assert count(sc.color_grid(stencil, (13, 12), time_limit=20)) == 11


@pytest.mark.parametrize(
    ("shape", "periodic", "most"),
    [
        ((23, 25, 27), True, 135),
        ((101, 103, 107), True, 116),
        ((24, 24, 24), True, 106),
        ((20, 22, 2**30), True, 106),
        ((101, 200, 300), (True, False, False), 116),
        ((10**6,) * 3, False, 106),
    ],
)
def test_reacting_species_take_about_two_colors_each_even_without_time(shape, periodic, most):
    """One greedy pass takes 218 on the first grid, and no coloring has fewer than 106."""
    names = [f"y{number}" for number in range(53)]
    reads = {(e, f): sc.star(3) if e == f else [(0, 0, 0)] for e in names for f in names}
    assert count(sc.color_grid(sc.Stencil.coupled(reads), shape, periodic, time_limit=0)) <= most


def test_a_side_is_halved_unless_entries_would_merge():
    def half(stencil, shape, periodic=True):
        grid = halved(stencil, Grid.of(stencil, shape, periodic))
        return grid and grid.shape

    assert half(sc.star(2), (6, 8)) == (3, 4)
    assert half(sc.star(2), (4, 8)) == half(sc.star(2), (4, 8), (False, True)) == (4, 4)
    assert half(sc.star(2), (4, 7)) is None
    assert half(sc.Stencil([(0, 0), (3, 0), (0, 1)]), (4, 4)) == (2, 2)


@pytest.mark.parametrize("times", [1, 2, 4, 8])
def test_a_rule_with_seams_repeats(times):
    rule = Blocks(np.arange(21).reshape(7, 3, 1), ((Run(6, 0, 3), Run(4, 3, 4)), (Run(7, 0, 3),)))
    repeated = repeated_onto(rule, Grid((10 * times, 7 * times), (True, True)))
    expected = np.tile(rule.window([range(10), range(7)]), (times, times, 1))
    assert np.array_equal(repeated.window([range(10 * times), range(7 * times)]), expected)
    assert max(map(len, repeated.runs)) <= 8
