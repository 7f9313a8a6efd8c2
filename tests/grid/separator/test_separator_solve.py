import sys
from types import SimpleNamespace

import numpy as np
import pytest
from separator_support import PUBLISHED, published, random_problem, solve

import stencilcolor as sc
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.core.search.progress import listening
from stencilcolor.grid.separator import conquer
from stencilcolor.grid.separator.conquer import Pass
from stencilcolor.grid.separator.repeats import Repeats
from stencilcolor.grid.separator.solve import (
    SeparatorSolver,
    color_by_separators,
    improve_by_separators,
    small_coloring,
)
from stencilcolor.grid.upper import extract
from support import checked, dense_roles, fewest_colors, is_valid, random_stencil, reference

THESIS = ["5pt", "6pt", "9pt-star", *(name for name in PUBLISHED if "requiring" in name)]


@pytest.mark.parametrize("name", THESIS)
@pytest.mark.parametrize("shape", [(20479, 20479), (20480, 20480), (1000, 37)])
def test_the_stencils_of_the_thesis_get_their_minimum(name, shape):
    coloring = solve(published(name), shape)
    assert (coloring.num_colors, coloring.method) == (PUBLISHED[name]["at_most"], "separator")
    assert sc.verify(coloring).optimal
    counts = ["subgrid_sizes", "colorings_kept", "joins", "table_hits"]
    assert list(coloring.statistics) == [*counts, "torus_tile_points"]
    assert min(coloring.statistics[name] for name in counts) > 0


@pytest.mark.parametrize(
    ("name", "shape"),
    [("3d-7pt", (100,) * 3), ("1d-5pt", (10**18,)), ("9pt-box", (10**9,) * 2), ("3d-7pt", (10**18,) * 3)],
)
def test_other_dimensions_and_huge_grids(name, shape):
    coloring = solve(published(name), shape)
    assert coloring.num_colors == PUBLISHED[name]["at_most"]
    assert sc.verify(coloring).optimal
    corner = coloring[(slice(-6, None),) * len(shape)]
    assert is_valid(dense_roles(published(name), corner.shape), corner)


@pytest.mark.parametrize("system", reference("systems.json")[:5], ids=lambda system: system["name"])
def test_coupled_fields(system):
    reads = {(c["equation"], c["field"]): c["offsets"] for c in system["couplings"]}
    coloring = solve(sc.Stencil.coupled(reads, system["fields"]), (300, 41))
    assert coloring.num_colors == system["at_most"]
    assert sc.verify(coloring).optimal


def test_minima_equal_brute_force():
    for seed in range(150):
        stencil, shape = random_problem(seed, 24)
        roles, coloring = dense_roles(stencil, shape), solve(stencil, shape)
        assert coloring.num_colors == fewest_colors(roles), seed
        assert is_valid(roles, coloring.to_array()), seed
        assert sc.verify(coloring).optimal, seed


def test_joined_colorings_expose_the_dense_matrix():
    joined = 0
    for seed in range(40):
        stencil, shape = random_problem(seed, 250)
        coloring = solve(stencil, shape)
        assert is_valid(dense_roles(stencil, shape), coloring.to_array()), seed
        assert sc.verify(coloring).optimal, seed
        joined += bool(coloring.rule.levels)
    assert joined > 20


@pytest.mark.parametrize(("width", "expected"), [(1, 5), (2, 6), (3, 9), (4, 10)])
def test_thin_grids_need_fewer_colors(width, expected):
    assert solve(published("9pt-star"), (width, 10**6)).num_colors == expected


def test_a_conflict_without_a_real_row_does_not_count():
    assert solve(sc.Stencil([(0, 0), (1, 1), (1, -1)]), (1, 1000)).num_colors == 1


def test_known_entries_rows_and_nothing_required():
    known = sc.Stencil(sc.star(2), known={(1, 0): -1.0, (-1, 0): -1.0})
    assert solve(known, (50, 50)).num_colors == 3
    assert sc.verify(solve(published("6pt requiring 3pt"), (50, 60), partition="row")).optimal
    nothing = solve(sc.Stencil(sc.star(2), required=[]), (50, 10**9))
    assert sc.verify(nothing).num_colors == 0
    assert (nothing[:3, -3:] == -1).all()


def test_tight_stencils_are_solved_by_their_tables_alone(monkeypatch):
    monkeypatch.setattr(Repeats, "find", None)
    for name in [name for name in sys.modules if name.startswith("stencilcolor.grid.")]:
        if "separator" not in name and name not in ("stencilcolor.grid.color", "stencilcolor.grid.columns"):
            monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr("stencilcolor.grid.columns.ColumnSolver", None)
    assert solve(published("9pt-star"), (2559, 2559)).num_colors == 10


def test_tables_capped_to_one_row_prove_nothing_false(monkeypatch):
    monkeypatch.setattr(conquer, "TABLE_BYTES", 1)
    for name in ("5pt", "6pt requiring 1pt", "9pt-star requiring 5pt"):
        coloring = solve(published(name), (500, 333))
        assert coloring.lower_bound == coloring.num_colors == PUBLISHED[name]["at_most"]
        assert sc.verify(coloring).optimal


def test_out_of_time_gives_a_valid_fallback():
    for seed in range(60):
        stencil, shape = random_problem(seed, 150)
        coloring = solve(stencil, shape, time_limit=0)
        assert coloring.method.startswith("fallback")
        assert coloring.cut_short
        assert is_valid(dense_roles(stencil, shape), coloring.to_array()), seed
        assert sc.verify(coloring).valid


@pytest.mark.parametrize("shape", [(10**6, 10**6), (200, 3000)])
def test_a_stencil_too_wide_for_any_leaf_gets_the_fallback(shape):
    coloring = solve(sc.Stencil([(-60, -60), (60, 60), (3, 1)]), shape)
    assert coloring.method.startswith("fallback")
    assert sc.verify(coloring).valid


def test_auto_turns_to_the_tables_where_no_tile_meets_the_bound(monkeypatch):
    monkeypatch.setattr("stencilcolor.grid.columns.ColumnSolver._take_turns", lambda self: None)
    coloring = sc.color_grid(sc.Stencil([(0, 0), (2, 0), (-2, 0), (-1, -2)]), (200, 300), time_limit=60)
    assert (coloring.method, coloring.num_colors) == ("separator", 4)
    assert sc.verify(coloring).optimal


def test_progress_comes_with_fractions():
    heard = []
    with listening(lambda message, fraction: heard.append((message, fraction))):
        solve(published("5pt"), (500, 500))
    fractions = [fraction for message, fraction in heard if message.startswith("Joining")]
    assert len(fractions) > 5
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] < fractions[-1] <= 1


@pytest.mark.parametrize(
    ("stencil", "periodic", "cause"),
    [(sc.star(2), (True, False), "open grid"), (sc.star(4), False, "1 to 3")],
)
def test_refusals(stencil, periodic, cause):
    with pytest.raises(sc.InputError, match=cause):
        color_by_separators(stencil, Grid.of(stencil, (9,) * stencil.dims, periodic), Budget(1))


def test_a_stencil_too_large_for_a_window_still_gets_the_bound_of_its_row():
    coloring = solve(sc.star(3, 30), (1000,) * 3)
    assert coloring.lower_bound == 181


def test_small_colorings_exist_exactly_from_the_minimum_on():
    for seed in range(30):
        stencil, shape = random_problem(seed, 16)
        roles, budget = dense_roles(stencil, shape), Budget(120)
        if fewest := fewest_colors(roles):
            assert small_coloring(stencil, shape, fewest - 1, budget, 1e9) is None, seed
            assert small_coloring(stencil, shape, fewest, budget, 1e9).max() == fewest - 1, seed


@pytest.mark.parametrize(("name", "fewest"), [("9pt-star", 10), ("9pt-star requiring 5pt", 8), ("3d-7pt", 7)])
def test_the_extractor_cuts_tiles_from_the_tables(name, fewest, monkeypatch):
    monkeypatch.setattr(
        extract, "Backtracking", lambda *_: SimpleNamespace(work=float("inf"))
    )  # finds nothing
    tile = sc.find_tile(published(name), method="extract", time_limit=120)
    assert (tile.method, tile.num_colors) == ("extract", fewest)
    assert sc.verify(tile).optimal


def test_a_hopeless_small_coloring_ends_by_work():
    budgets = Budget(120), Budget(120)
    for budget in budgets:
        assert small_coloring(sc.star(3, 4), (21,) * 3, 28, budget, 2e7) is None
    assert 2e7 <= budgets[0].steps_spent == budgets[1].steps_spent < 1e8


def test_improving_finds_fewer_colors_and_their_proof():
    rough = solve(published("9pt-star"), (99, 99), time_limit=0)
    better = improve_by_separators(rough, Budget(120))
    assert rough.lower_bound < better.lower_bound == 10 == better.num_colors < rough.num_colors
    assert better.method == "separator"
    assert sc.verify(better).optimal


@pytest.mark.parametrize("stencil", [sc.star(3, 4), sc.Stencil([(-64,) * 3, (64,) * 3, (3, 1, 2)])])
def test_improving_ends_by_work_where_it_cannot_help(stencil):
    rough = sc.color_grid(stencil, (1000,) * 3, method="lattice", time_limit=0.1)
    budget = Budget(120, steps=STEPS_PER_SECOND)  # the work of one second, and no hurry
    same = improve_by_separators(rough, budget)
    assert same.rule is rough.rule
    assert not budget.cut_short


@pytest.mark.parametrize(
    ("offsets", "side", "fewest"),
    [
        ([(-2, 1), (-2, 2), (-1, 1), (-1, 2), (0, 0), (1, 0), (2, -1), (2, 0)], 1000, 9),
        ([(-1, 0, 0), (0, -1, 1), (0, 0, 0), (0, 1, 1), (1, -1, 0)], 100, 5),
    ],
)
def test_cutouts_join_where_listed_leaves_do_not(offsets, side, fewest):
    stencil = sc.Stencil(offsets)
    coloring = solve(stencil, (side,) * stencil.dims)
    assert (coloring.num_colors, coloring.statistics["torus_tile_points"]) == (fewest, 0)
    assert sc.verify(coloring).optimal
    assert "tables failed" not in str(coloring)


def test_cutouts_alone_give_valid_colors(monkeypatch):
    monkeypatch.setattr(SeparatorSolver, "_fill_tables", lambda *_: Pass())
    alone = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        stencil = random_stencil(rng, 2, 1 + seed % 4 // 3, radius=1, most=3)
        coloring = checked(solve(stencil, (int(rng.integers(1, 14)), 40), time_limit=0.5))
        alone += coloring.method == "separator" and not coloring.statistics["torus_tile_points"]
    assert alone >= 10


def test_a_torus_tile_is_owned_up_to(tmp_path):
    coloring = solve(sc.Stencil([(-2, 0), (-2, 2), (0, 0), (0, 2), (2, -2)]), (1000, 1000))
    assert (coloring.method, coloring.statistics["torus_tile_points"]) == ("separator", 12)
    sc.save(coloring, tmp_path / "result.json")
    for result in (coloring, sc.load(tmp_path / "result.json")):
        assert "its tables failed: the colors repeat a torus tile of 12 points" in str(result)
