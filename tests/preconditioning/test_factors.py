import numpy as np
import pytest
from scipy import io, sparse

import stencilcolor as sc
from stencilcolor.preconditioning import factors
from stencilcolor.preconditioning.symbolic import Rows, with_fill
from support import ROOT, reference


def dominant(rng, size, density, kind=float):
    matrix = rng.normal(size=(size, size)).astype(kind)
    if kind is complex:
        matrix += 1j * rng.normal(size=(size, size))
    matrix *= rng.random((size, size)) < density
    return matrix + np.diag(1 + abs(matrix).sum(axis=1))


def whole(matrix, **options):
    return sc.preconditioner(matrix, sc.color_matrix(matrix, method="natural"), **options)


def plain_levels(present, limit):
    levels = np.where(present | np.eye(len(present), dtype=bool), 0, np.inf)
    for row in range(len(levels)):
        for pivot in range(row):
            if levels[row, pivot] <= limit:
                through = levels[row, pivot] + levels[pivot, pivot + 1 :] + 1
                levels[row, pivot + 1 :] = np.minimum(levels[row, pivot + 1 :], through)
        levels[row, levels[row] > limit] = np.inf
    return levels <= limit


@pytest.mark.parametrize("level", [0, 1, 2, 4, None])
def test_fill_matches_the_plain_rule(level):
    rng = np.random.default_rng(0)
    for size in [*range(1, 25), 60]:
        present = rng.random((size, size)) < 2.5 / size
        matrix = sparse.csr_array(present)
        filled = with_fill(Rows(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)), level)
        expected = np.nonzero(plain_levels(present, size if level is None else level))
        assert np.array_equal((filled.rows(), filled.columns), expected)


@pytest.mark.parametrize("row", reference("ilu.csv"), ids=lambda row: f"{row['matrix']}-{row['block']}")
def test_factor_sizes_equal_the_reference(row):
    path = ROOT.parent / "shared" / "matrices" / f"{row['matrix']}.mtx.gz"
    if not path.exists():
        pytest.skip("The SuiteSparse matrices are not here.")
    matrix = sparse.csr_array(io.mmread(path))
    matrix.eliminate_zeros()
    coloring = sc.color_matrix(matrix, blocks=int(row["block"]), method="natural")
    assert sc.preconditioner(matrix, coloring, 2, "required").stored_entries == int(row["ilu2_entries"])


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("level", [0, 1, 3])
def test_the_product_of_the_factors_equals_the_matrix_on_their_pattern(level, kind):
    rng = np.random.default_rng(level)
    matrix = dominant(rng, 40, 0.08, kind)
    M = whole(matrix, level=level)
    lower, upper = (factor.toarray() for factor in M.factors())
    pattern = plain_levels(matrix != 0, level)
    assert np.array_equal(lower != 0, np.tril(pattern))
    assert np.array_equal(upper != 0, np.triu(pattern))
    assert np.allclose((lower @ upper)[pattern], matrix[pattern])
    assert (M.stored_entries, M.fill) == (pattern.sum(), pattern.sum() - np.count_nonzero(matrix))

    vectors = rng.normal(size=(40, 3)) + 1j * rng.normal(size=(40, 3))
    assert np.allclose(lower @ upper @ (M @ vectors), vectors)
    assert np.allclose((lower @ upper).conj().T @ M.rmatvec(vectors[:, 0]), vectors[:, 0])


@pytest.mark.parametrize("level", [None, np.inf, 10**12])
def test_unlimited_level_is_the_exact_lu(level):
    matrix = dominant(np.random.default_rng(1), 80, 0.04)
    lower, upper = np.eye(80), matrix.copy()
    for pivot in range(80):
        lower[pivot + 1 :, pivot] = upper[pivot + 1 :, pivot] / upper[pivot, pivot]
        upper[pivot + 1 :] -= np.outer(lower[pivot + 1 :, pivot], upper[pivot])
    M = whole(matrix, level=level)
    assert np.allclose(M.factors()[0].toarray(), lower)
    assert np.allclose(M.factors()[1].toarray(), upper)
    assert np.allclose(M @ matrix, np.eye(80))


def test_a_factorization_longer_than_one_slice_is_still_exact():
    rng = np.random.default_rng(2)
    matrix = sc.star(2).pattern((70, 70))
    matrix.data = -rng.random(matrix.nnz)
    matrix.setdiag(5.0)
    x = rng.normal(size=4900)
    assert np.allclose(whole(matrix, level=None) @ (matrix @ x), x)


@pytest.mark.parametrize("entries", ["additional", "potential"])
def test_threads_share_the_blocks_and_change_nothing(entries, monkeypatch):
    monkeypatch.setattr(factors, "ENTRIES_PER_SHARE", 1)
    matrix = dominant(np.random.default_rng(3), 103, 0.05)
    coloring = sc.color_matrix(matrix, blocks=5, method="natural")
    serial, parallel = (sc.preconditioner(matrix, coloring, 2, entries, 20, n_jobs=n) for n in (1, 3))
    assert len(parallel._ilu.shares) > 3
    assert np.array_equal(serial @ matrix, parallel @ matrix)
    assert np.array_equal(serial.H @ matrix, parallel.H @ matrix)


@pytest.mark.parametrize(
    "matrix",
    [[[0, 1], [1, 0]], [[1, 1], [1, 1]], [[1, 0], [0, 0]], [[0.1, 0.3], [0.3, 0.9]], [[0, 0], [0, 0]]],
)
def test_a_zero_pivot_is_replaced_with_a_warning(matrix):
    with pytest.warns(RuntimeWarning, match="zero pivot") as caught:
        M = whole(np.array(matrix))
    assert caught[0].filename == __file__
    assert M.replaced_pivots >= 1
    assert "zero pivot" in str(M)
    assert abs(M @ np.eye(2)).max() < 100


def test_a_saddle_point_matrix_gets_its_pivots_from_fill():
    matrix = np.array([[2.0, 0, 1], [0, 3, 1], [1, 1, 0]])
    M = whole(matrix)
    assert M.replaced_pivots == 0
    assert np.allclose(M @ matrix, np.eye(3))


def test_badly_scaled_rows_are_no_zero_pivots():
    matrix = np.diag([1e-200, 1, 1e100]) @ np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])
    assert np.allclose(whole(matrix) @ (matrix @ np.ones(3)), 1)


@pytest.mark.parametrize(
    "matrix",
    [np.array([[1e-300, 1e300], [1e300, 1]]), np.eye(400) - 10 * np.eye(400, k=-1)],
    ids=["factor", "solve"],
)
def test_overflow_is_an_error(matrix):
    with pytest.raises(sc.InputError, match="overflow"):
        whole(matrix)
