import numpy as np
import pytest
from scipy import sparse

import stencilcolor as sc
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.search.budget import Budget
from stencilcolor.matrix.columns.hard_core import HardCore
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.obstruction import bound_from_a_patch
from stencilcolor.matrix.columns.search import search_core
from stencilcolor.matrix.hidden_grids import color_as_grid
from stencilcolor.matrix.recognition.boxes import guess_boxes

HERE = [(0, 0)]
TWO_SPECIES = sc.Stencil.coupled(
    {("u", "u"): sc.star(2), ("v", "v"): sc.star(2), ("u", "v"): HERE, ("v", "u"): HERE}
)
ONE_WAY = sc.Stencil.coupled({("u", "u"): sc.star(2), ("v", "v"): sc.star(2), ("u", "v"): HERE})
STOKES = sc.Stencil.coupled(
    {
        ("u", "u"): sc.star(2),
        ("v", "v"): sc.star(2),
        ("u", "p"): [(0, 0), (1, 0)],
        ("v", "p"): [(0, 0), (0, 1)],
        ("p", "u"): [(0, 0), (-1, 0)],
        ("p", "v"): [(0, 0), (0, -1)],
    }
)


def guesses(matrix, required=None):
    return [guess[:2] for guess in guess_boxes(pattern_of(Entries.of(matrix, required)))]


def colored(matrix):
    coloring = sc.color_matrix(matrix, time_limit=None)
    assert sc.verify(coloring.column_colors, matrix).valid
    return coloring


@pytest.mark.parametrize(
    ("stencil", "shape", "periodic", "layout"),
    [
        (sc.star(1, radius=2), (1009,), True, "interleaved"),
        (sc.star(2), (500, 300), False, "interleaved"),
        (sc.star(2), (101, 67), (True, False), "interleaved"),
        (sc.box(2), (40, 41), False, "interleaved"),
        (sc.box(2), (101, 67), True, "interleaved"),
        (sc.Stencil([(0, 0), (1, 2), (-1, 1), (2, 0)]), (50, 37), False, "interleaved"),
        (sc.box(3), (20, 21, 22), (False, True, False), "interleaved"),
        (sc.star(4), (9, 10, 11, 12), False, "interleaved"),
        *(
            (stencil, (60, 45), periodic, layout)
            for stencil in (TWO_SPECIES, ONE_WAY, STOKES)
            for periodic in (False, True)
            for layout in ("interleaved", "blocked")
        ),
    ],
)
def test_a_stencil_is_read_back_from_its_matrix(stencil, shape, periodic, layout):
    found, grid = guesses(stencil.pattern(shape, periodic, layout))[0]
    assert found.couplings == stencil.couplings
    assert grid == Grid.of(stencil, shape, periodic, layout)


def test_required_entries_become_required_offsets():
    [(found, _)] = guesses(sc.box(2).pattern((30, 30)), sc.star(2).pattern((30, 30)))
    assert found == sc.Stencil(sc.box(2), required=sc.star(2))


def test_a_shuffled_or_random_matrix_is_no_grid():
    rng = np.random.default_rng(0)
    order = rng.permutation(900)
    assert not guesses(sc.star(2).pattern((30, 30))[order][:, order])
    assert not guesses(sparse.random_array((500, 500), density=0.01, rng=rng))


def test_any_banded_matrix_gives_guesses_that_fit_inside_it():
    rng = np.random.default_rng(1)
    for _ in range(150):
        shape = tuple(rng.integers(24, 400, 2))
        offsets = np.unique(
            rng.integers(1 - shape[0], shape[1], rng.integers(1, 9)) // rng.choice([1, 5, 30])
        )
        matrix = sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=shape).toarray()
        matrix *= rng.random(shape) < rng.choice([0.5, 1])
        for stencil, grid in guesses(matrix):
            assert 0 < grid.size <= min(shape)
            assert stencil.dims == len(grid.shape)


@pytest.mark.parametrize(
    ("stencil", "shape", "periodic", "fewest"),
    [
        (sc.star(2), (500, 300), False, 5),
        (sc.star(2, radius=2), (300, 300), False, 10),
        (sc.star(3), (40, 40, 40), False, 7),
        (sc.star(2), (128, 128), True, 6),
    ],
)
def test_bare_grid_matrices_get_their_proven_minimum(stencil, shape, periodic, fewest):
    coloring = colored(stencil.pattern(shape, periodic))
    assert coloring.num_colors == coloring.lower_bound == fewest
    assert periodic or sc.verify(coloring).optimal


def test_holes_do_not_hide_a_grid():
    keep = sparse.diags_array(1.0 * (np.random.default_rng(2).random(27_000) > 0.1))
    coloring = colored(keep @ sc.star(3).pattern((30, 30, 30)) @ keep + sparse.eye_array(27_000))
    assert (coloring.num_colors, coloring.method) == (7, "recognized 30x30x30 grid")


def test_the_stencils_bound_does_not_carry_over():
    """The stencil needs 10 colors, but two rows in three are gone."""
    keep = np.arange(60 * 60) // 60 % 3 == 0
    coloring = colored(sparse.diags_array(1.0 * keep) @ sc.star(2, radius=2).pattern((60, 60)))
    assert coloring.num_colors == 9
    assert sc.verify(coloring).optimal


def test_a_constraint_row_and_its_multiplier_are_repaired():
    constraint = np.zeros((1, 27_001))
    constraint[0, [*range(0, 49, 7), -1]] = 1
    grid = sparse.hstack([sc.star(3).pattern((30, 30, 30)), sparse.csr_array((27_000, 1))])
    coloring = colored(sparse.vstack([grid, constraint]))
    assert coloring.num_colors == 8
    assert coloring.method.startswith("recognized")


def test_one_sided_differences_at_the_edges_are_repaired():
    line = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(28, 28)).tolil()
    line[0, :3] = line[-1, -3:] = 1
    matrix = sparse.kronsum(sparse.kronsum(line, line), line)
    assert [grid.shape for _, grid in guesses(matrix)] == [(28, 28, 28)]
    budget = Budget(np.inf)
    incumbent = ColumnIncumbent(pattern_of(Entries.of(matrix)), "dsatur", budget)
    greedy = incumbent.num_colors
    hint = color_as_grid(incumbent, 60, budget)
    search_core(incumbent, HardCore(incumbent, budget), hint, 1e7, budget)
    assert sc.verify(incumbent.colors, matrix).num_colors < greedy
    assert incumbent.method == "recognized grid, then local search"


def test_diagonals_that_run_across_the_edges_are_still_a_grid():
    matrix = sparse.diags_array([1.0] * 7, offsets=[-1600, -40, -1, 0, 1, 40, 1600], shape=(64_000, 64_000))
    [(found, grid)] = guesses(matrix)
    assert (found, grid.shape) == (sc.star(3), (40, 40, 40))


def test_a_patch_proves_the_bound_of_a_large_grid():
    matrix = sc.star(2, radius=2).pattern((200, 200))
    incumbent = ColumnIncumbent(pattern_of(Entries.of(matrix)), "natural", Budget(np.inf))
    bound_from_a_patch(incumbent, Budget(np.inf))
    assert incumbent.bound.value == 10
    assert len(incumbent.bound.columns) < 100
