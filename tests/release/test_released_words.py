"""The strings that released programs pass, compare with, and filter warnings by."""

import numpy as np
import pytest

import stencilcolor as sc

ORDERS = ["natural", "largest-first", "smallest-last", "incidence-degree"]
ONE_SIDED = [*ORDERS, "dsatur", "rlf"]
ARROW = np.eye(6) + np.eye(6)[0] + np.eye(6)[:, :1]


@pytest.mark.parametrize("method", ["auto", "lattice", "search", "extract"])
def test_tile_methods(method):
    tile = sc.find_tile(sc.star(2), method=method)
    assert (tile.num_colors, tile.method) == (5, "lattice" if method == "auto" else method)


@pytest.mark.parametrize("method", ["auto", "lattice", "search", "extract", "separator"])
def test_grid_methods(method):
    coloring = sc.color_grid(sc.star(2), (1000, 1000), method=method)
    assert (coloring.num_colors, coloring.method) == (5, "lattice" if method == "auto" else method)


@pytest.mark.parametrize(
    ("partition", "method"),
    [
        *((side, method) for side in ("column", "row") for method in ONE_SIDED),
        *(("symmetric", method) for method in ORDERS),
        ("both", "star-bicoloring"),
    ],
)
def test_a_greedy_pass_reports_its_own_name(partition, method):
    coloring = sc.color_matrix(ARROW, partition=partition, method=method)
    assert (coloring.partition, coloring.recovery, coloring.method) == (partition, "direct", method)


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(("partition", "fewest"), [("column", 6), ("row", 6), ("symmetric", 2), ("both", 3)])
def test_matrix_searches(partition, fewest, method):
    assert sc.color_matrix(ARROW, partition=partition, method=method).num_colors == fewest


def test_methods_that_are_only_reported():
    assert sc.color_grid(sc.star(2), (101, 103), periodic=True).method == "rotation"
    assert sc.color_grid(sc.star(2), (99, 99), method="separator", time_limit=0).method.startswith("fallback")
    assert sc.color_matrix(sc.star(3).pattern((30, 30, 30))).method == "recognized 30x30x30 grid"


@pytest.mark.parametrize("method", ["forward", "central", "complex", "jax"])
@pytest.mark.parametrize("kind", [sc.Jacobian, sc.Hessian])
def test_derivative_methods(kind, method):
    if method == "jax":
        pytest.importorskip("jax")
    derivative = kind(lambda x: x * x, sc.color_grid(sc.star(1), 5), method)
    assert np.allclose(derivative(np.ones(5)).toarray(), 2 * np.eye(5), atol=1e-5)
    assert derivative.method == method


@pytest.mark.parametrize("entries", ["required", "cautious", "additional", "potential"])
def test_kept_entries(entries):
    assert sc.preconditioner(np.eye(5), sc.color_grid(sc.star(1), 5), entries=entries).entries == entries


@pytest.mark.parametrize("kind", ["Jacobian", "Hessian"])
def test_the_warning_of_a_missing_entry(kind):
    derivative = getattr(sc, kind)(lambda x: x + np.roll(x, 4), sc.color_grid(sc.star(1), 12))
    with pytest.warns(RuntimeWarning, match=f"^The {kind} is wrong"):
        derivative(np.ones(12))


def test_the_warning_of_dropped_imaginary_parts():
    jacobian = sc.Jacobian(lambda x: x + np.abs(x), sc.color_grid(sc.star(1), 12), "complex")
    with pytest.warns(RuntimeWarning, match="^The Jacobian is wrong"):
        jacobian(np.ones(12))


def test_the_warning_of_a_stale_constant():
    coloring = sc.color_grid(sc.Stencil([0, 1], known={1: 5.0}), 12)
    jacobian = sc.Jacobian(lambda x: x + np.append(x[1:], 0), coloring)
    with pytest.warns(RuntimeWarning, match="^The Jacobian is wrong"):
        jacobian(np.ones(12))


def test_the_warning_of_a_function_that_is_no_gradient():
    coloring = sc.color_grid(sc.star(1), 12, partition="symmetric", recovery="substitution")
    hessian = sc.Hessian(lambda x: x + np.append(x[1:], 0), coloring)
    with pytest.warns(RuntimeWarning, match="^The Hessian is wrong"):
        hessian(np.ones(12))


def test_the_warning_of_a_zero_pivot():
    swap = np.array([[0.0, 1.0], [1.0, 0.0]])
    with pytest.warns(RuntimeWarning, match=r"^Replaced \d+ zero pivot"):
        sc.preconditioner(swap, sc.color_matrix(swap))
