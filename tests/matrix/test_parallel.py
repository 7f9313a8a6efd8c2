import numpy as np
import pytest
from scipy import sparse

import stencilcolor as sc
from stencilcolor.core.search.workers import share_out
from stencilcolor.graph.greedy import parallel


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(parallel, "BLOCK_ENTRIES", 100)


@pytest.mark.parametrize("partition", ["column", "row"])
def test_any_number_of_threads_gives_the_same_valid_colors(small_blocks, monkeypatch, partition):
    monkeypatch.setattr(parallel, "_MOST_CUT", 1)
    rng = np.random.default_rng(0)
    for _ in range(40):
        shape = rng.integers(60, 200, 2)
        i, j = np.indices(shape)
        matrix = (abs(i - j) < rng.choice([3, 10, 200])) & (rng.random(shape) < rng.choice([0.1, 0.6, 1]))
        draw = rng.random(shape)
        required, known = (
            matrix & (draw < rng.choice([0.1, 1])),
            1.0 * (matrix & (draw > rng.choice([0.8, 1]))),
        )
        one, three = (
            sc.color_matrix(matrix, required, known, partition=partition, method="parallel", n_jobs=n)
            for n in (1, 3)
        )
        assert sc.verify(three).bound == "confirmed"
        assert np.array_equal(one.column_colors, three.column_colors)
        assert np.array_equal(one.row_colors, three.row_colors)


@pytest.mark.parametrize("offsets", [range(-1, 2), range(-2, 5)])
def test_a_full_band_keeps_the_natural_orders_colors(small_blocks, offsets):
    band = sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(5000, 5000))
    coloring = sc.color_matrix(band, method="parallel", n_jobs=2)
    assert np.array_equal(coloring.column_colors, np.arange(5000) % len(offsets))
    assert sc.verify(coloring).optimal


def test_a_pattern_without_good_cuts_is_colored_in_one_piece(small_blocks):
    matrix = sparse.random_array((2000, 2000), density=0.004, rng=np.random.default_rng(0))
    ours, natural = (sc.color_matrix(matrix, method=method, n_jobs=2) for method in ("parallel", "natural"))
    assert np.array_equal(ours.column_colors, natural.column_colors)
    assert sc.verify(ours).valid


@pytest.mark.parametrize("matrix", [np.zeros((0, 0)), np.zeros((3, 4)), np.eye(3)])
def test_trivial_patterns(matrix):
    assert sc.verify(sc.color_matrix(matrix, method="parallel")).optimal


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_every_piece_is_done_once_and_an_error_gets_through(n_jobs):
    done = []
    share_out(done.append, range(1000), n_jobs)
    assert sorted(done) == list(range(1000))
    with pytest.raises(ZeroDivisionError):
        share_out(lambda piece: 1 / piece, range(-500, 500), n_jobs)
