import tracemalloc

import numpy as np
import pytest
from matrix_support import color, first_fit, incidence, mycielski, queens, random_roles
from scipy import io, sparse

import stencilcolor as sc
from stencilcolor.graph.greedy.orders import ORDERS
from stencilcolor.matrix.columns.solve import METHODS
from support import IGNORED, REQUIRED, ROOT, conflicts, fewest_colors, is_valid, reference

MATRICES = ROOT.parent / "shared" / "matrices"
needs_matrices = pytest.mark.skipif(not MATRICES.exists(), reason="the public matrices are not here")


def small_problems(count):
    rng = np.random.default_rng(7)
    return [random_roles(rng, rng.integers(1, 30), rng.integers(1, 14), 0.2) for _ in range(count)]


def load(name, drop_zeros):
    matrix = sparse.csr_array(io.mmread(MATRICES / f"{name}.mtx.gz"))
    if drop_zeros:
        matrix.eliminate_zeros()
    return matrix


@pytest.mark.parametrize("method", METHODS)
def test_colors_are_valid_and_bounds_are_true(method):
    for roles in small_problems(80):
        coloring = color(roles, method=method)
        assert is_valid(roles, coloring.column_colors)
        assert coloring.lower_bound <= fewest_colors(roles) <= coloring.num_colors
        assert coloring.optimal or method not in ("auto", "exact")
        assert sc.verify(coloring).bound == "confirmed"


def test_natural_is_first_fit_from_the_left():
    for roles in small_problems(20):
        expected = first_fit(roles, np.flatnonzero(conflicts(roles)[0]))
        assert np.array_equal(color(roles, method="natural").column_colors, expected)


def test_rows_are_the_columns_of_the_transpose():
    rng = np.random.default_rng(0)
    for roles in small_problems(20):
        coloring = color(roles, partition="row")
        assert is_valid(roles.T, coloring.row_colors)
        assert coloring.num_colors == fewest_colors(roles.T)
        assert (coloring.column_colors == -1).all()
        assert sc.verify(coloring).optimal
        values = np.select([roles == REQUIRED, roles == IGNORED], [rng.random(roles.shape), 9.0], 0.0)
        values += coloring.entries.known().toarray()
        found = coloring.decompress(rows=coloring.seed("row") @ values).toarray()
        assert np.allclose(found, np.where(roles == IGNORED, 0, values))


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(
    ("matrix", "fewest"), [(incidence(mycielski(5)), 5), (queens(5), 5), (queens(6), 7), (queens(7), 7)]
)
def test_graphs_with_published_minima(matrix, fewest, method):
    coloring = sc.color_matrix(matrix, method=method, time_limit=None)
    assert coloring.num_colors == fewest
    assert sc.verify(coloring).optimal


def test_a_proof_names_the_small_core_and_not_the_whole():
    ring = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]
    grid = sc.Stencil([(0, 0), (0, 1)]).pattern((1, 3000), periodic=True)
    coloring = sc.color_matrix(sparse.block_diag([grid, incidence(ring)]), time_limit=None)
    assert coloring.bound.columns == tuple(range(3000, 3005))
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("matrix", [queens(6), queens(7), sc.star(3).pattern((5, 5, 6))])
def test_workers_do_not_change_the_result(method, matrix):
    runs = [sc.color_matrix(matrix, method=method, time_limit=None, n_jobs=n) for n in (1, 3)]
    assert runs[0].method not in METHODS
    assert np.array_equal(runs[0].column_colors, runs[1].column_colors)
    assert runs[0].bound == runs[1].bound
    assert str(runs[0]) == str(runs[1])


@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all_still_gives_valid_colors(method):
    coloring = sc.color_matrix(queens(8), method=method, time_limit=0)
    assert coloring.cut_short == (method not in ("natural", "parallel"))
    assert sc.verify(coloring).valid


def test_a_gap_that_stays_open_ends_with_both_numbers():
    """Every search gets its turns here. The minimum is 7, and no clique has more than 2 columns."""
    coloring = sc.color_matrix(incidence(mycielski(7)), time_limit=2)
    assert coloring.lower_bound < coloring.num_colors == 7
    assert sc.verify(coloring, time_limit=0).valid


@pytest.mark.parametrize("method", ORDERS)
def test_an_order_takes_at_most_four_times_the_index_arrays_even_with_short_columns(method):
    matrix = sparse.random_array((30_000, 42_000), density=8e-5, rng=np.random.default_rng(0), format="csr")
    sc.color_matrix(matrix, method=method, time_limit=None)  # compiles
    tracemalloc.start()
    sc.color_matrix(matrix, method=method, time_limit=None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 4 * 4 * (len(matrix.indices) + len(matrix.indptr))


def test_zeros_are_entries_in_blocks_but_not_in_diagonals():
    assert sc.color_matrix(sparse.bsr_array(np.eye(4), blocksize=(2, 2))).num_colors == 2
    assert sc.color_matrix(sparse.diags_array([np.ones(4), np.zeros(3)], offsets=[0, 1])).num_colors == 1


def test_a_dense_row_costs_no_more_than_its_entries():
    size = 200_000
    coloring = sc.color_matrix(sparse.vstack([np.ones((1, size)), sparse.eye_array(size)]))
    assert coloring.num_colors == coloring.lower_bound == size


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (40, 40)])
def test_a_matrix_without_entries_needs_no_color(shape, method):
    coloring = sc.color_matrix(sparse.csr_array(shape), method=method)
    assert coloring.column_colors.tolist() == [-1] * shape[1]
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
@pytest.mark.parametrize("family", [sparse.csr_array, sparse.csr_matrix])
def test_every_sparse_type_gives_the_colors_of_the_dense_array(kind, family):
    dense = queens(4) * (1 + 2j)
    found = sc.color_matrix(family(dense).asformat(kind), method="dsatur")
    assert np.array_equal(found.column_colors, sc.color_matrix(dense, method="dsatur").column_colors)


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
def test_duplicate_unsorted_and_zero_entries_count_once_and_stay_untouched(kind, index_type):
    matrix = kind((3, 3))
    arrays = (
        np.array([1.0, 0.0, -1.0, 5.0]),
        np.array([2, 0, 2, 1], index_type),
        np.array([0, 3, 3, 4], index_type),
    )
    matrix.data, matrix.indices, matrix.indptr = (array.copy() for array in arrays)
    coloring = sc.color_matrix(matrix, partition="column" if kind is sparse.csr_array else "row")
    assert (coloring.num_colors, len(coloring.entries.indices)) == (2, 3)
    assert all(map(np.array_equal, arrays, (matrix.data, matrix.indices, matrix.indptr)))
    assert not np.shares_memory(coloring.entries.indices, matrix.indices)


@pytest.mark.parametrize("dtype", [">f8", ">f2", "<f2", ">i4", ">c16", "u1", "?"])
def test_dense_arrays_of_any_number_type_and_byte_order(dtype):
    matrix = np.tri(3).astype(dtype)
    coloring = sc.color_matrix(matrix, matrix, np.eye(3).astype(dtype))
    assert coloring.column_colors.tolist() == [0, 1, -1]
    assert np.array_equal(coloring.entries.known().toarray(), np.eye(3))


@pytest.mark.parametrize("argument", ["A", "required", "known"])
@pytest.mark.parametrize("index", [-(10**9), 10**9])
@pytest.mark.parametrize(
    ("kind", "part"),
    [("coo", "row"), ("coo", "col"), ("csr", "indices"), ("csc", "indices"), ("bsr", "indices")],
)
def test_indices_out_of_range_are_refused(kind, part, index, argument):
    damaged = sparse.eye_array(4, format=kind)
    getattr(damaged, part)[2] = index
    with pytest.raises(sc.InputError, match="not a valid sparse matrix"):
        sc.color_matrix(**{"A": np.eye(4), argument: damaged})


@pytest.mark.parametrize("size", [1, 3, 10**30])
def test_blocks_are_a_mask(size):
    matrix = queens(4)
    rows, columns = np.indices(matrix.shape) // min(size, 100)
    known = np.where(matrix & (np.arange(16) == 2), 4.0, 0.0)
    expected = sc.color_matrix(matrix, matrix & (rows == columns), known).entries.roles
    assert np.array_equal(sc.color_matrix(matrix, known=known, blocks=size).entries.roles, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": 2, "required": np.eye(3, 4)}, "only one of them"),
        ({"blocks": 0}, "blocks must be at least 1"),
        ({"required": np.ones((3, 4))}, r"entry \(0, 1\) is not in the pattern"),
        ({"method": "dsature"}, "Did you mean 'dsatur'"),
        ({"partition": "columns"}, "Did you mean 'column'"),
        ({"partition": "symmetric"}, "square"),
        ({"recovery": "substitution"}, 'needs partition="symmetric"'),
        ({"weight": 1.0}, 'partition="both" only'),
        ({"time_limit": -1}, "time_limit"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.color_matrix(np.eye(3, 4), **options)


@needs_matrices
@pytest.mark.parametrize(
    "row", [r for r in reference("matrices.csv") if r["at_least"] == r["at_most"]], ids=lambda r: r["matrix"]
)
def test_known_minima_are_reached_and_proven(row):
    coloring = sc.color_matrix(load(row["matrix"], row["drop_zeros"] == "1"), time_limit=None)
    assert coloring.num_colors == int(row["at_most"])
    assert sc.verify(coloring).optimal


@needs_matrices
@pytest.mark.parametrize(
    "row",
    [r for r in reference("partial.csv") if r["matrix"] in ("685_bus", "hor_131", "nos3", "nos7")],
    ids=lambda r: f"{r['matrix']}-{r['block']}",
)
def test_diagonal_blocks_reach_their_targets(row):
    coloring = sc.color_matrix(load(row["matrix"], True), blocks=int(row["block"]), time_limit=None)
    assert coloring.num_colors <= int(row["one_sided_at_most"])
    assert sc.verify(coloring).optimal
