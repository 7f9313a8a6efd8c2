"""Bare matrices of masked and staggered grids."""

import numpy as np
import pytest
from scipy import ndimage, sparse

import stencilcolor as sc
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.search.budget import Budget
from stencilcolor.matrix.recognition.placement import guess_domain


def restricted(matrix, mask):
    kept = np.flatnonzero(mask)
    return matrix[kept][:, kept]


def islands(shape, land, seed=0):
    height = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3, mode="wrap")
    return height > np.quantile(height, land)


def staggered_stokes(dims, n, layout):
    names, reads = "uvw"[:dims], {}
    mask = np.zeros((dims + 1, *[n + 1] * dims), dtype=bool)
    mask[-1][(slice(n),) * dims] = True
    for name, step, faces in zip(names, np.eye(dims, dtype=int), mask, strict=False):
        reads[name, name] = sc.star(dims)
        reads[name, "p"], reads["p", name] = [0 * step, -step], [0 * step, step]
        faces[tuple(map(slice, n + step))] = True
    matrix = sc.Stencil.coupled(reads, fields=[*names, "p"]).pattern(mask.shape[1:], layout=layout)
    return restricted(matrix, mask if layout == "blocked" else np.moveaxis(mask, 0, -1))


def domain_of(matrix, required=None):
    return guess_domain(pattern_of(Entries.of(matrix, required)), Budget(np.inf))


def assert_lies_on_its_grid(matrix, guess):
    """The guess's matrix, cut down to the places, is the real one, except near an edge that wraps."""
    placed = guess.places >= 0
    places = guess.places[placed]
    ours = guess.stencil.pattern(guess.grid.shape, guess.grid.periodic)[places][:, places]
    assert placed.mean() > 0.98
    wrong = (ours.astype(bool) != restricted(matrix, placed).astype(bool)).nnz
    assert wrong <= (matrix.nnz / 100 if any(guess.grid.periodic) else 0)


@pytest.mark.parametrize("periodic", [False, (False, True), True])
@pytest.mark.parametrize("stencil", [sc.star(2), sc.box(2), sc.star(2, radius=2)], ids=str)
def test_a_masked_grid_is_read_back_from_its_matrix(stencil, periodic):
    matrix = restricted(stencil.pattern((70, 61), periodic), islands((70, 61), 0.12))
    guess = domain_of(matrix)
    assert (guess.stencil, guess.grid.shape[1]) == (stencil, 61)
    assert guess.grid.periodic == tuple(np.broadcast_to(periodic, 2))
    assert_lies_on_its_grid(matrix, guess)


@pytest.mark.parametrize("layout", ["blocked", "interleaved"])
@pytest.mark.parametrize(("dims", "n"), [(2, 20), (3, 8)])
def test_a_staggered_grid_is_read_back_from_its_matrix(dims, n, layout):
    matrix = staggered_stokes(dims, n, layout)
    guess = domain_of(matrix)
    assert guess.grid.num_fields == dims + 1
    assert_lies_on_its_grid(matrix, guess)


def test_required_entries_become_required_offsets():
    wet = islands((50, 50), 0.2)
    matrix, required = (restricted(stencil.pattern((50, 50)), wet) for stencil in (sc.box(2), sc.star(2)))
    assert domain_of(matrix, required).stencil == sc.Stencil(sc.box(2), required=sc.star(2))


def test_an_ocean_gets_the_count_of_its_box():
    i, j, k = np.indices((48, 48, 16))
    matrix = restricted(sc.star(3, 2).pattern(i.shape), k < 16 * (0.6 + 0.7 * np.sin(i / 8) * np.cos(j / 7)))
    coloring = sc.color_matrix(matrix, time_limit=None)
    assert (coloring.num_colors, coloring.method) == (13, "recognized part of a 48x48x16 grid")
    assert sc.verify(coloring).optimal


def test_staggered_stokes_gets_the_count_of_its_box():
    coloring = sc.color_matrix(staggered_stokes(3, 16, "blocked"), time_limit=None)
    assert coloring.num_colors == 9
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("n", [10, 16])
def test_the_short_search_of_a_jacobian_does_so_too(n):
    coloring = sc.Jacobian(np.sin, staggered_stokes(3, n, "blocked")).coloring
    assert coloring.num_colors == 9
    assert sc.verify(coloring).optimal


def test_separate_basins_are_all_placed():
    basin = restricted(sc.star(3).pattern((18, 18, 18)), islands((18, 18, 18), 0.2))
    coloring = sc.color_matrix(sparse.block_diag([basin] * 3), time_limit=None)
    assert (coloring.num_colors, coloring.method[:10]) == (7, "recognized")
    assert sc.verify(coloring).optimal


def test_any_pattern_gives_a_guess_that_fits_or_none():
    rng, found = np.random.default_rng(0), 0
    for _ in range(60):
        shape, names = tuple(rng.integers(3, 30, 2).tolist()), "ab"[: rng.integers(1, 3)]
        reads = {
            (e, f): np.unique(rng.integers(-2, 3, (rng.integers(1, 5), 2)), axis=0)
            for e in names
            for f in names
        }
        matrix = sc.Stencil.coupled(reads).pattern(shape, rng.random() < 0.3)
        matrix = restricted(matrix, rng.random(matrix.shape[0]) < rng.choice([0.7, 0.97, 1]))
        matrix = matrix[: matrix.shape[0] - rng.integers(2), : matrix.shape[1] - rng.integers(2)]
        if guess := domain_of(matrix):
            found += 1
            assert len(guess.places) == min(matrix.shape)
            assert -1 <= guess.places.min() <= guess.places.max() < guess.grid.size
    assert found > 10


def test_a_shuffled_or_random_matrix_is_no_domain():
    rng = np.random.default_rng(0)
    order = rng.permutation(900)
    assert not domain_of(sc.star(2).pattern((30, 30))[order][:, order])
    assert not domain_of(sparse.random_array((500, 500), density=0.01, rng=rng))
