from dataclasses import replace

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.reveal import schedule as shared
from stencilcolor.grid.reveal import folds as reveal_folds
from stencilcolor.grid.reveal import lattices as reveal_lattices
from stencilcolor.grid.reveal import search as reveal
from stencilcolor.grid.reveal.search import reveal_grid
from support import IGNORED, REQUIRED, dense_roles, is_valid, random_stencil

LINE = [(0, -1), (0, 0), (0, 1)]


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(reveal_lattices, "_WORK", 400_000)
    monkeypatch.setattr(
        reveal, "annealing_steps", lambda incidences: shared.annealing_steps(incidences) // 50
    )


def potential(roles, colors):
    colors, present = np.ravel(colors), (roles == IGNORED) | (roles == REQUIRED)
    counts = present @ (colors[:, None] == np.arange(colors.max() + 2)).astype(float)
    return ((roles == IGNORED) & (counts[:, colors] == 1) & (colors >= 0)).sum()


@pytest.mark.usefixtures("hasty")
@pytest.mark.parametrize("roomy", [0, 30_000], ids=["repeating", "explicit"])
@pytest.mark.parametrize("seed", range(16))
def test_random_grids_stay_valid_and_never_lose(seed, roomy, monkeypatch):
    monkeypatch.setattr(reveal_folds, "_ROOMY", roomy)
    rng = np.random.default_rng(seed)
    dims = (2, 2, 1, 3)[seed % 4]
    stencil = random_stencil(rng, dims, fields=1 + (seed % 3 == 0), radius=1 + (dims == 1), partial=True)
    shape = tuple(rng.integers(1, (40, 18, 7)[dims - 1], dims).tolist())
    periodic, partition = (rng.random(dims) < 0.4).tolist(), str(rng.choice(["column", "row"]))
    layout = str(rng.choice(["interleaved", "blocked"]))
    given = sc.color_grid(
        stencil, shape, periodic=periodic, layout=layout, partition=partition, time_limit=0.1
    )
    roles = dense_roles(stencil, shape, periodic, layout)
    roles = roles.T if partition == "row" else roles
    before = potential(roles, given.to_array())
    if (roles == REQUIRED).any():
        fold = reveal_folds.fold_grid(given.colored_stencil, given.grid, given.rule)
        assert fold.revealed * np.prod(shape) == pytest.approx(before)
    for allowance in (True, given.num_colors + 1, given.num_colors + 30):
        result = reveal_grid(given, allowance, Budget(0.5))
        colors = result.to_array()
        sc.verify(result, time_limit=0)
        assert is_valid(roles, colors)
        assert np.array_equal(np.unique(colors[colors >= 0]), np.arange(result.num_colors))
        assert result.num_colors == given.num_colors if allowance is True else result.num_colors <= allowance
        assert potential(roles, colors) >= before
        assert result.bound == given.bound


@pytest.mark.parametrize(("most", "for_each_point"), [(3, 1), (4, 2), (5, 4), (12, 4)])
def test_a_huge_grid_stays_lazy_and_reaches_the_bound_of_its_rows(most, for_each_point):
    """A row of five entries with fewer colors reveals at most one less than there are colors."""
    stencil = sc.Stencil(sc.star(2), required=[(0, 0)])
    coloring = sc.color_grid(stencil, (10**12, 10**12), reveal=most, time_limit=60)
    sc.verify(coloring)
    assert isinstance(coloring.rule, Lattice)
    assert coloring.num_colors == min(most, 5)
    window = coloring[10**9 : 10**9 + 22, 500:522]
    inner = np.pad(np.ones((20, 20), dtype=bool), 1).ravel()
    assert potential(dense_roles(stencil, (22, 22))[inner], window) == 400 * for_each_point


def test_a_large_torus_with_prime_sides_gains_through_its_seams():
    stencil = sc.Stencil(sc.box(2), required=[(0, 0)])
    given = sc.color_grid(stencil, (1009, 1013), periodic=True, time_limit=0.3)
    result = reveal_grid(given, given.num_colors + 2, Budget(60))
    sc.verify(result, time_limit=0)
    assert isinstance(result.rule, Blocks)
    assert result.rule.table.size < 10_000
    roles = dense_roles(stencil, (22, 22))[np.pad(np.ones((20, 20), dtype=bool), 1).ravel()]
    assert potential(roles, result[100:122, 100:122]) > potential(roles, given[100:122, 100:122]) + 400
    full = reveal_grid(given, 16, Budget(1))
    assert sc.verify(replace(full, stencil=sc.box(2)), time_limit=0).num_colors <= 16


@pytest.mark.usefixtures("hasty")
def test_a_rule_too_large_to_fold_is_compared_on_a_window(monkeypatch):
    monkeypatch.setattr(reveal_folds, "_LARGEST", 40_000)
    monkeypatch.setattr(reveal, "_SAMPLE", 5_000)
    stencil = sc.Stencil(sc.star(2), required=LINE)
    given = sc.color_grid(stencil, (100, 100))
    given = replace(given, rule=Blocks.repeating(given.to_array()[..., None], (100, 100)))
    assert reveal_grid(given, True, Budget(60)).rule is given.rule
    result = reveal_grid(given, 9, Budget(60))
    assert sc.verify(result, pattern=stencil.pattern((100, 100))).num_colors == result.num_colors == 5


@pytest.mark.usefixtures("hasty")
def test_threads_do_not_change_the_colors_and_no_time_is_no_error():
    given = sc.color_grid(sc.Stencil(sc.box(2), required=LINE), (200, 200))
    one, two = (reveal_grid(given, 8, Budget(60, n_jobs)) for n_jobs in (1, 2))
    assert np.array_equal(one.to_array(), two.to_array())
    hurried = reveal_grid(given, 8, Budget(0))
    assert hurried.cut_short
    assert np.array_equal(hurried.to_array(), given.to_array())


@pytest.mark.usefixtures("hasty")
def test_a_tile_that_relies_on_a_short_axis_is_no_lattice():
    stencil = sc.Stencil(sc.box(3), required=[(0, 0, 0)])
    given = sc.color_grid(stencil, (1, 3000, 3000), time_limit=0.3)
    result = reveal_grid(given, 7, Budget(60))
    assert sc.verify(result, time_limit=0).num_colors == 7
    assert isinstance(result.rule, Blocks)
