"""What `Jacobian` takes in place of a coloring, and what it hands to solvers."""

import pickle

import numpy as np
import pytest
from problems import Counted, bratu, bratu_jacobian, error_of
from scipy.optimize import rosen_der, rosen_hess

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

U = np.random.default_rng(0).normal(size=(6, 7))


def plain_bratu(u):
    return bratu(np.asarray(u))


@pytest.mark.parametrize("kind", [sc.Jacobian, sc.Hessian])
def test_stencils_detections_and_patterns_stand_for_a_coloring(kind):
    pattern = sc.star(2).pattern(U.shape)
    for given in (None, sc.star(2), sc.detect_stencil(plain_bratu, U), pattern, pattern.toarray()):
        derivative = kind(plain_bratu, given)
        assert error_of(derivative(U), bratu_jacobian(U)) < 1e-6
        sc.verify(derivative.coloring)


def test_the_coloring_is_shown_saved_and_passed_in_again(tmp_path):
    jacobian = sc.Jacobian(plain_bratu)
    assert jacobian.coloring is None
    assert "first call" in str(jacobian)
    result = jacobian(U)
    assert "5, proven minimal" in str(jacobian)
    sc.save(jacobian.coloring, tmp_path / "found.json")
    f = Counted(plain_bratu)
    assert (sc.Jacobian(f, sc.load(tmp_path / "found.json"))(U) != result).nnz == 0
    assert f.calls <= 5 + 12
    assert (pickle.loads(pickle.dumps(jacobian))(U) != result).nnz == 0


def test_a_found_coloring_follows_the_size_of_x():
    hessian = sc.Hessian(rosen_der)
    for size in (5, 9):
        x = np.linspace(0, 1, size)
        assert error_of(hessian(x), rosen_hess(x)) < 1e-6


@pytest.mark.parametrize("format", ["csr", "csc", "coo"])
def test_formats(format):
    jacobian = sc.Jacobian(lambda x: np.diff(x) ** 2 + x[:-1], format=format)
    out = jacobian(np.zeros(3))
    assert out.format == format
    assert jacobian(np.array([0.0, 1.0, 3.0]), out=out) is out
    assert error_of(out, np.array([[-1, 2, 0], [0, -3, 4]])) < 1e-6
    with pytest.raises(sc.InputError, match=f"out must be a {format.upper()}"):
        jacobian(np.zeros(3), out=out.tolil())


@pytest.mark.parametrize("method", ["forward", "central", "complex", "jax"])
def test_with_value(method):
    f = Counted(bratu)
    jacobian = sc.Jacobian(f, sc.star(2), method)
    for _ in range(2):
        f.take()
        value, matrix = jacobian.with_value(U)
        assert error_of(value, bratu(U)) < 1e-14
        assert error_of(matrix, bratu_jacobian(U)) < 1e-6
    assert method != "forward" or f.take() == 6


def test_operator_and_preconditioner_need_no_coloring():
    vector = np.ones(U.size)
    assert error_of(sc.Jacobian(plain_bratu).operator(U) @ vector, bratu_jacobian(U) @ vector) < 1e-6
    inverse = sc.preconditioner(sc.Jacobian(plain_bratu), at=U, level=None)
    assert error_of(inverse @ (bratu_jacobian(U) @ vector), vector) < 1e-5


@pytest.mark.parametrize(
    ("options", "args", "message"),
    [
        ({}, (0.0, U), "pass argnum=1"),
        ({"coloring": sc.star(2)}, (U.ravel(),), "color_grid"),
        ({"coloring": "central"}, (U,), "method="),
        ({"known": {(0, 0): 1}}, (U,), "Pass that coloring"),
        ({"guard": "often"}, (U,), "always"),
        ({"guard": False, "repair": True}, (U,), "needs the guard"),
        ({"format": "lil"}, (U,), "csr"),
        ({}, (U * np.nan,), "x is nan"),
    ],
)
def test_mistakes_get_a_message(options, args, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Jacobian(lambda *args: args[-1], **options)(*args)
