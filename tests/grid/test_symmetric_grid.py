from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from recovery_support import assert_recovers, fewest_symmetric, problem, serves_symmetric

import stencilcolor as sc
from stencilcolor.checker.grid import symmetric_rules
from stencilcolor.checker.grid.symmetric import check_symmetric_bound
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.symmetry import requires_only_diagonal, with_mirrors_required
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import CliqueRows, DenseGrid, SymmetricPoints
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.symmetric.search import best_greedy
from stencilcolor.grid.symmetric import search as solver
from stencilcolor.grid.symmetric.corners import bound_by_windows
from stencilcolor.grid.symmetric.counting import clique_rows_bound
from stencilcolor.grid.symmetric.tori import sheared_tori
from support import IGNORED, KNOWN, REQUIRED, dense_roles

HUGE = 10**9


def symmetric(stencil, shape, recovery, **options):
    return sc.color_grid(
        stencil, shape, partition="symmetric", recovery=recovery, **{"time_limit": 120} | options
    )


def random_symmetric_stencil(rng, dims, fields):
    reads, required, known = {}, {}, {}
    shares = [1, 0, 0] if rng.random() < 0.5 else [0.6, 0.25, 0.15]
    pairs = [(e, f) for e in "uv"[:fields] for f in "uv"[:fields] if e <= f]
    roles = {(e, f, (0,) * dims): 0 for e, f in pairs if rng.random() < 0.7}
    for e, f in pairs:
        for offset in map(tuple, rng.integers(-1, 2, (2, dims)).tolist()):
            roles[min((e, f, offset), (f, e, tuple(-x for x in offset)))] = rng.choice(3, p=shares)
    for (e, f, offset), role in roles.items():
        for pair, step in (((e, f), offset), ((f, e), tuple(-x for x in offset))):
            reads.setdefault(pair, []).append(step)
            if role == 0:
                required.setdefault(pair, []).append(step)
            if role == 2:
                known.setdefault(pair, {})[step] = 0.5
    return sc.Stencil.coupled(reads, list("uv"[:fields]), required, known)


@pytest.mark.parametrize(
    ("stencil", "periodic", "recovery", "count"),
    [
        (sc.star(1), False, "direct", 3),
        (sc.star(1), False, "substitution", 2),
        (sc.star(2), False, "direct", 5),
        (sc.star(2), False, "substitution", 3),
        (sc.star(2), True, "substitution", 4),
        (sc.box(2), False, "substitution", 5),
        (sc.star(3), False, "substitution", 4),
        (sc.Stencil(sc.star(2), known={(0, 0): 4.0}), False, "substitution", 2),
        (sc.Stencil(sc.star(2), required=[(0, 0)]), False, "substitution", 2),
        (sc.Stencil.coupled({(e, f): sc.star(2) for e in "uv" for f in "uv"}), False, "substitution", 6),
    ],
)
def test_huge_grids_get_a_proven_rule(stencil, periodic, recovery, count):
    report = sc.verify(symmetric(stencil, (HUGE,) * stencil.dims, recovery, periodic=periodic))
    assert (report.num_colors, report.optimal) == (count, True)


@pytest.mark.parametrize(
    ("shape", "periodic"), [((HUGE + 7, HUGE + 9), True), ((2, HUGE), False), ((HUGE, 7), (False, True))]
)
def test_awkward_grids_take_at_most_four_colors(shape, periodic):
    assert (
        sc.verify(symmetric(sc.star(2), shape, "substitution", periodic=periodic, time_limit=1)).num_colors
        <= 4
    )


@pytest.mark.parametrize("recovery", ["direct", "substitution"])
@pytest.mark.parametrize("seed", range(12))
def test_random_stencils_are_recovered(seed, recovery, monkeypatch):
    monkeypatch.setattr(symmetric_rules, "_SMALL_GRID", 0)
    monkeypatch.setattr(solver, "_FOLDS", 2)
    rng = np.random.default_rng(seed)
    dims = int(rng.integers(1, 3))
    stencil = random_symmetric_stencil(rng, dims, int(rng.integers(1, 3)))
    shape = tuple(rng.integers(1, 30 if dims == 1 else 12, dims).tolist())
    grid = {
        "periodic": (rng.random(dims) < 0.4).tolist(),
        "layout": str(rng.choice(["interleaved", "blocked"])),
    }
    coloring = symmetric(stencil, shape, recovery, time_limit=0.7, **grid)
    roles = dense_roles(stencil, shape, **grid)
    assert serves_symmetric(roles, coloring.column_colors, recovery)
    assert sc.verify(coloring).bound == "confirmed"
    values = np.where(
        roles == KNOWN, coloring.entries.known().toarray(), problem(roles, rng, symmetric=True)[0]
    )
    assert_recovers(coloring, values, roles)


def test_the_checker_accepts_no_rule_that_fails_on_the_real_grid(monkeypatch):
    monkeypatch.setattr(symmetric_rules, "_SMALL_GRID", 0)
    rng = np.random.default_rng(0)
    accepted = 0
    for trial in range(300):
        stencil, periodic = random_symmetric_stencil(rng, 1 + trial % 2, 1), bool(rng.random() < 0.4)
        dims, period = stencil.dims, int(rng.integers(2, 6))
        if trial % 4 < 2:
            basis = np.array([[period]] if dims == 1 else [[1, rng.integers(period)], [0, period]])
            rule = Lattice(basis, rng.integers(4, size=(*basis.diagonal(), 1)))
            shape = (3 * period,) * dims
        else:
            runs = (Run(3 * period, 0, period), Run(3, period, 3))
            rule, shape = (
                Blocks(rng.integers(5, size=(*(period + 3,) * dims, 1)), (runs,) * dims),
                (3 * period + 3,) * dims,
            )
        recovery = str(rng.choice(["direct", "substitution"]))
        facts = {"bound": Bound(0), "method": "", "partition": "symmetric", "recovery": recovery}
        count = int(rule.window([range(side) for side in shape]).max()) + 1
        coloring = GridColoring(
            stencil=stencil, grid=Grid.of(stencil, shape, periodic), rule=rule, num_colors=count, **facts
        )
        try:
            sc.verify(coloring)
        except sc.InvalidColoring:
            continue
        accepted += 1
        assert serves_symmetric(dense_roles(stencil, shape, periodic), coloring.column_colors, recovery)
    assert accepted > 20


def test_edited_results_are_rejected():
    coloring = symmetric(sc.star(2), (3 * HUGE, 3 * HUGE), "substitution")
    torus = symmetric(sc.star(2), (HUGE, HUGE), "substitution", periodic=True)
    square = ((0, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 0))
    for edited in [
        replace(coloring, recovery="direct"),
        replace(coloring, num_colors=4),
        replace(coloring, grid=replace(coloring.grid, periodic=(True, True))),
        replace(coloring, bound=Bound(3)),
        replace(torus, grid=replace(torus.grid, periodic=(False, False))),
        replace(torus, bound=DenseGrid(4, (0, 0))),
        replace(torus, bound=SymmetricPoints(4, square)),
        replace(torus, bound=SymmetricPoints(3, (*square, (HUGE, 0, 0)))),
    ]:
        with pytest.raises(sc.InvalidColoring):
            sc.verify(edited)


@pytest.mark.parametrize("required", [[(0, 0), (0, 1)], [(0, 1), (1, 0)]])
def test_one_triangle_may_be_required(required):
    stencil = sc.Stencil(sc.star(2), required)
    coloring = symmetric(stencil, (9, 8), "substitution", time_limit=1)
    assert sc.verify(coloring).bound == "confirmed"
    assert serves_symmetric(dense_roles(stencil, (9, 8)), coloring.column_colors, "substitution")


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("stencil", [sc.star(1), sc.Stencil([-1, 1])])
def test_a_saved_result_keeps_its_proof(stencil, periodic, tmp_path):
    coloring = symmetric(stencil, HUGE + 7, "substitution", periodic=periodic, time_limit=1)
    sc.save(coloring, tmp_path / "result.json")
    assert sc.verify(sc.load(tmp_path / "result.json")) == sc.verify(coloring)


def test_an_unsymmetric_stencil_is_refused():
    with pytest.raises(sc.InputError, match=r"has the offset \(0, 1\) but not \(0, -1\)"):
        symmetric(sc.Stencil([(0, 0), (0, 1)]), (9, 9), "direct")
    with pytest.raises(sc.InputError, match="known is not symmetric"):
        symmetric(sc.Stencil(sc.star(1), known={1: 2.0}), 9, "direct")


@pytest.mark.parametrize(
    ("method", "recovery", "count", "name"),
    [
        ("auto", "substitution", 3, "lattice"),
        ("lattice", "substitution", 3, "lattice"),
        ("lattice", "direct", 5, "lattice"),
        ("search", "substitution", 4, "local search"),
        ("separator", "direct", 5, "separator"),
    ],
)
def test_each_method_of_a_grid_serves(method, recovery, count, name):
    coloring = symmetric(sc.star(2), (600, 600), recovery, method=method, time_limit=2)
    assert (coloring.num_colors, coloring.method) == (count, name)
    assert sc.verify(coloring).bound == "confirmed"


def test_a_formula_may_fit_a_torus_for_substitution_alone():
    options = {"periodic": (False, True), "method": "lattice"}
    assert symmetric(sc.star(2), (300, 3**5), "substitution", **options).formula == "(i + j) % 3"
    with pytest.raises(sc.InputError, match="no lattice formula"):
        symmetric(sc.star(2), (100003, 100003), "direct", periodic=True, method="lattice", time_limit=2)


@pytest.mark.parametrize(
    ("stencil", "shape", "periodic", "recovery", "count"),
    [
        (sc.star(1, radius=2), 14, True, "direct", 5),
        (sc.Stencil([(-2, -1), (-1, -2), (-1, -1), (1, 1), (1, 2), (2, 1)]), (2, 8), True, "substitution", 4),
    ],
)
def test_a_small_grid_does_as_well_as_its_matrix(stencil, shape, periodic, recovery, count):
    coloring = symmetric(stencil, shape, recovery, periodic=periodic)
    assert coloring.num_colors == count
    assert sc.verify(coloring).optimal
    assert serves_symmetric(
        dense_roles(stencil, coloring.grid.shape, periodic), coloring.column_colors, recovery
    )


def test_no_time_still_colors_the_first_fold():
    coloring = symmetric(sc.box(2), (7, 5), "substitution", periodic=True, time_limit=0)
    assert sc.verify(coloring).num_colors <= 12


@pytest.mark.parametrize("name", ["7pt-hex", "3d-7pt"])
def test_a_sheared_torus_saves_a_color(name):
    stencil = sc.load_stencil(name)
    coloring = symmetric(stencil, (HUGE,) * stencil.dims, "direct")
    assert (coloring.num_colors, sc.verify(coloring).optimal) == (6, True)
    shape = (7,) * stencil.dims
    assert serves_symmetric(
        dense_roles(stencil, shape), coloring.window([range(7)] * stencil.dims).ravel(), "direct"
    )


@pytest.mark.parametrize("recovery", ["direct", "substitution"])
def test_any_coloring_of_a_sheared_torus_serves_the_grid(recovery):
    tried = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        stencil = random_symmetric_stencil(rng, 2, 1 + seed % 2)
        grid = Grid.of(stencil, (6, 8), rng.random(2) < 0.5)
        roles = dense_roles(stencil, grid.shape, grid.periodic)
        for torus in islice(sheared_tori(stencil, grid, 4, 0, Budget(60)), 0, 12, 4):
            colors = best_greedy(torus.graph(stencil), recovery == "substitution", 0, Budget(60))
            assert serves_symmetric(roles, torus.rule(colors).window([range(6), range(8)]).ravel(), recovery)
            tried += 1
    assert tried > 20


@pytest.mark.parametrize(("steps", "value"), [(1e6, 0), (2e8, 8)])
def test_more_steps_buy_larger_windows(steps, value):
    stencil, incumbent = sc.star(2, 2), Incumbent(Bound(7), 8)
    grid = Grid.of(stencil, (99, 99))
    bound_by_windows(stencil, grid, False, incumbent, Budget(600, steps=steps))
    assert incumbent.bound.value == max(value, 7)
    assert not value or check_symmetric_bound(incumbent.bound, stencil, grid, "direct", Budget(60))


def test_a_longer_limit_is_spent(monkeypatch):
    monkeypatch.setattr(solver, "_FOLDS", 1)
    grid, budgets = Grid.of(sc.box(3), (99, 99, 99)), [Budget(600, steps=steps) for steps in (0, 1.5e8)]
    for budget in budgets:
        solver.color_symmetric_grid(sc.box(3), grid, "auto", "direct", budget)
    assert 2 * budgets[0].steps_spent < 1.2e8 < budgets[1].steps_spent < 1.7e8


CUBE = tuple((*point, 0) for point in np.ndindex(2, 2, 2))


def test_the_rows_of_a_clique_lift_the_27_point_bound():
    coloring = symmetric(sc.box(3), (64, 64, 64), "direct", time_limit=0.5)
    assert (coloring.lower_bound, sc.verify(coloring).bound) == (18, "confirmed")
    assert "a clique of 8 columns" in coloring.reason


@pytest.mark.parametrize(
    ("bound", "change"),
    [
        (CliqueRows(19, CUBE), {}),
        (CliqueRows(18, CUBE[:4]), {}),
        (CliqueRows(18, (*CUBE, CUBE[0])), {}),
        (CliqueRows(18, (*CUBE, (2, 0, 0, 0))), {}),
        (CliqueRows(18, (*CUBE[1:], (0, 0, 0, 1))), {}),
        (CliqueRows(18, tuple(point[1:] for point in CUBE[:4])), {}),
        (CliqueRows(18, ()), {}),
        (CliqueRows(18, CUBE), {"recovery": "substitution"}),
        (CliqueRows(18, CUBE), {"grid": Grid((8, 8, 8), (False,) * 3)}),
        (CliqueRows(8, CUBE), {"grid": Grid((1, 1, 2), (False,) * 3)}),
        (CliqueRows(18, CUBE), {"grid": Grid((2, 64, 64), (True,) * 3)}),
        (CliqueRows(18, CUBE), {"stencil": sc.Stencil(sc.box(3), known={(0, 0, 0): 1.0})}),
        (CliqueRows(18, CUBE), {"stencil": sc.Stencil(sc.box(3), required=sc.star(3))}),
    ],
)
def test_forged_clique_rows_are_refused(bound, change):
    setting = {"stencil": sc.box(3), "grid": Grid((64, 64, 64), (False,) * 3), "recovery": "direct"}
    assert check_symmetric_bound(CliqueRows(18, CUBE), **setting, budget=Budget(60))
    with pytest.raises(sc.InvalidColoring):
        check_symmetric_bound(bound, **setting | change, budget=Budget(60))


def test_clique_rows_never_exceed_the_minimum():
    tight = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        stencil = with_mirrors_required(random_symmetric_stencil(rng, 1, 1 + seed % 2))
        grid = Grid.of(stencil, int(rng.integers(3, 7)) if seed % 2 == 0 else 3, seed % 8 < 6)
        roles = dense_roles(stencil, grid.shape, grid.periodic)
        clique = []
        for column in range(2 * grid.num_fields):
            if (
                roles[column, column] == REQUIRED
                and np.isin(roles[column, clique], (IGNORED, REQUIRED)).all()
            ):
                clique.append(column)
        if len(clique) < 2 or requires_only_diagonal(stencil):
            continue
        bound = clique_rows_bound(stencil, grid, tuple(divmod(column, grid.num_fields) for column in clique))
        fewest = fewest_symmetric(roles, "direct")
        assert bound.value <= fewest
        assert check_symmetric_bound(bound, stencil, grid, "direct", Budget(60))
        tight += bound.value == fewest
    assert tight >= 5


@pytest.mark.parametrize("side", [17, 19, 23])
def test_a_ring_of_two_blocks_and_a_seam_does_not_take_the_bound_of_its_fold(side):
    """The fold has every pair of neighbors of such a ring, but ties the two blocks and needs five colors."""
    coloring = symmetric(sc.star(1, 2), (side,), "substitution", periodic=True, time_limit=1)
    assert coloring.lower_bound == 4
    assert sc.verify(coloring).bound == "confirmed"
