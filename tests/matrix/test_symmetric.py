import numpy as np
import pytest
from recovery_support import assert_recovers, fewest_symmetric, problem, random_roles, serves_symmetric
from scipy import sparse

import stencilcolor as sc
from stencilcolor.graph.symmetric import greedy as star
from stencilcolor.matrix.symmetric import METHODS

either_recovery = pytest.mark.parametrize("recovery", ["direct", "substitution"])


def symmetric(matrix, recovery="direct", **options):
    return sc.color_matrix(matrix, partition="symmetric", recovery=recovery, **{"time_limit": 120} | options)


def test_varniks_example_takes_four_colors():
    matrix = np.eye(6)
    for pair in (12, 14, 16, 23, 25, 34, 46, 56):
        i, j = divmod(pair - 11, 10)
        matrix[i, j] = matrix[j, i] = 1
    with pytest.raises(sc.InvalidColoring):
        sc.verify([1, 2, 3, 4, 3, 2], pattern=matrix, partition="symmetric")
    assert sc.verify([1, 2, 1, 3, 1, 4], pattern=matrix, partition="symmetric").num_colors == 4
    report = sc.verify(symmetric(matrix))
    assert (report.num_colors, report.optimal) == (4, True)


@pytest.mark.parametrize(("recovery", "count"), [("direct", 5), ("substitution", 3)])
def test_a_bare_five_point_hessian(recovery, count):
    report = sc.verify(symmetric(sc.star(2).pattern((40, 30)), recovery))
    assert (report.num_colors, report.optimal) == (count, True)


@either_recovery
def test_a_dense_row_costs_one_color(recovery):
    size = 100_000
    hub = sparse.csr_array((np.ones(size), (np.full(size, size - 1), np.arange(size))))
    report = sc.verify(symmetric(hub + hub.T + sparse.eye_array(size), recovery))
    assert (report.num_colors, report.optimal) == (2, True)


@either_recovery
@pytest.mark.parametrize("seed", range(30))
def test_small_patterns_against_brute_force(seed, recovery):
    rng = np.random.default_rng(seed)
    roles = random_roles(rng, (int(rng.integers(3, 8)),) * 2, symmetric=True)
    values, options = problem(roles, rng, symmetric=True)
    fewest = fewest_symmetric(roles, recovery)
    for method in METHODS:
        coloring = symmetric(values, recovery, method=method, **options)
        assert serves_symmetric(roles, coloring.column_colors, recovery)
        assert coloring.lower_bound <= fewest <= coloring.num_colors
        assert sc.verify(coloring).bound == "confirmed"
        assert coloring.optimal or method != "exact"
        assert_recovers(coloring, values, roles)


@either_recovery
@pytest.mark.parametrize("seed", range(5))
def test_larger_patterns_are_recovered(seed, recovery):
    rng = np.random.default_rng(seed)
    roles = random_roles(rng, (40, 40), symmetric=True)
    dropped = np.triu(rng.random((40, 40)) < 0.8, 1)
    roles[dropped | dropped.T] = -1
    values, options = problem(roles, rng, symmetric=True)
    coloring = symmetric(values, recovery, **options)
    assert sc.verify(coloring).bound == "confirmed"
    assert_recovers(coloring, values, roles)
    assert coloring.num_colors <= symmetric(values, recovery, method="smallest-last", **options).num_colors
    assert np.array_equal(
        symmetric(values, recovery, n_jobs=2, **options).column_colors, coloring.column_colors
    )


@pytest.mark.parametrize("kind", [np.float32, np.complex128])
def test_substitution_keeps_the_type_and_the_products(kind):
    matrix = sparse.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(9, 9)).toarray()
    coloring = symmetric(matrix, "substitution")
    matrix = matrix.astype(kind) * (1 + 2j if kind is np.complex128 else 1)
    products = (matrix @ coloring.seed()).astype(kind)
    before = products.copy()
    found = coloring.decompress(products)
    assert (coloring.num_colors, found.dtype) == (2, kind)
    assert np.array_equal(found.toarray(), matrix)
    assert np.array_equal(products, before)


def test_unsymmetric_input_is_refused():
    with pytest.raises(sc.InputError, match=r"not symmetric: it has the entry \(0, 1\) but not \(1, 0\)"):
        symmetric(np.triu(np.ones((3, 3))))
    with pytest.raises(sc.InputError, match="known is not symmetric"):
        symmetric(np.ones((3, 3)), known=np.eye(3, k=1))


@either_recovery
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [0, 3])
def test_no_entries_take_no_colors(size, method, recovery):
    report = sc.verify(symmetric(np.zeros((size, size)), recovery, method=method))
    assert (report.num_colors, report.optimal) == (0, True)


@either_recovery
def test_no_time_still_gives_valid_colors(recovery):
    coloring = symmetric(sc.box(2).pattern((20, 20)), recovery, time_limit=0)
    assert coloring.cut_short
    assert sc.verify(coloring).bound == "confirmed"


@pytest.mark.parametrize("method", ["auto", "smallest-last"])
def test_a_pass_that_is_cut_short_gives_way_to_plain_columns(method, monkeypatch):
    monkeypatch.setattr(star, "_GRACE", 0)
    options = {"partition": "symmetric", "recovery": "substitution", "time_limit": 0}
    coloring = sc.color_matrix(sc.star(1).pattern(500), method=method, **options)
    assert (coloring.num_colors, coloring.method) == (3, "natural, without the symmetry")
    assert sc.verify(coloring).bound == "confirmed"
