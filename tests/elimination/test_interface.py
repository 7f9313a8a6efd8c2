"""The options and methods of `Jacobian` and `Hessian`, with elimination."""

import copy
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess

import stencilcolor as sc

X = np.array([0.5, 1.0, 2.0, 1.5])


def f(u):
    return u[1:] ** 2 - 3 * u[:-1]


def expected(u):
    return np.diag(2 * u)[1:] - 3 * np.eye(len(u))[:-1]


def gradient(x):
    rise, result = x[1:] - x[:-1] ** 2, np.zeros_like(x)
    result[:-1] = -400 * x[:-1] * rise - 2 * (1 - x[:-1])
    result[1:] += 200 * rise
    return result


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_formats_and_out(form):
    jacobian = sc.Jacobian(f, method="elimination", format=form)
    first, second = jacobian(X), jacobian(X)
    assert jacobian(2 * X, out=second) is second
    assert first.format == form
    assert np.array_equal(first.toarray(), expected(X))
    assert np.array_equal(second.toarray(), expected(2 * X))
    with pytest.raises(sc.InputError, match="out must be"):
        jacobian(X, out=first.T)


def test_out_serves_as_long_as_the_pattern_lasts():
    options = {"k": 1.0, "shift": 1}
    jacobian = sc.Jacobian(lambda u: options["k"] * np.roll(u, options["shift"]), method="elimination")
    first = jacobian(X)
    options["k"] = 2.0
    assert jacobian(X, out=first) is first
    options["shift"] = 0
    assert np.array_equal(jacobian(X, out=first).toarray(), 2 * np.eye(4))
    assert np.array_equal(first.toarray(), 2 * np.roll(np.eye(4), 1, axis=0))


def test_value_dense_and_operator():
    jacobian = sc.Jacobian(f, method="elimination")
    value, matrix = jacobian.with_value(X)
    assert np.array_equal(value, f(X))
    assert np.array_equal(matrix.toarray(), jacobian.dense(X.tolist(), f0=value))
    assert np.array_equal(jacobian.operator(X).rmatvec(value), expected(X).T @ value)
    value, matrix = sc.Jacobian(np.square, method="elimination", repeat=3).with_value(X)
    assert np.array_equal((value, matrix.diagonal()), (X**8, 8 * X**7))


def test_printing_and_pickling():
    jacobian = sc.Jacobian(f, method="elimination")
    assert "first call" in str(jacobian)
    assert jacobian.elimination is jacobian.coloring is None
    jacobian(X)
    assert "6 multiplications, fill 6" in str(jacobian)
    assert "3x4 matrix: reverse order" in repr(jacobian)
    for twin in pickle.loads(pickle.dumps(jacobian)), copy.deepcopy(jacobian):
        assert np.array_equal(twin.dense(3 * X), expected(3 * X))


@pytest.mark.parametrize("x", [X.astype(np.float32), np.arange(4), np.asfortranarray(np.outer(X, X[:2]))])
def test_other_types_and_layouts(x):
    kept = x.copy()

    def overwriting(u):
        u *= u
        return u

    matrix = sc.Jacobian(overwriting, method="elimination")(x)
    assert matrix.dtype == (np.float32 if x.dtype == np.float32 else np.float64)
    assert np.array_equal(matrix.diagonal(), 2 * x.ravel())
    assert np.array_equal(x, kept)


def test_bounds_and_restore():
    seen = []

    def logged(u):
        if isinstance(u, np.ndarray):
            seen.append(u.copy())
        return u * u

    jacobian = sc.Jacobian(logged, method="elimination", bounds=(0.5, 2), restore=True)
    for x in X, X[::-1]:
        jacobian(x)
        assert np.array_equal(seen[-1], x)
    assert np.min(seen) >= 0.5
    assert np.max(seen) <= 2


def test_a_stiff_system():
    def robertson(t, y):
        a, b, c = y
        return np.array([-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2])

    jacobian = sc.Jacobian(robertson, method="elimination", argnum=1)
    solution = solve_ivp(robertson, (0, 40), [1, 0, 0], "BDF", jac=jacobian, rtol=1e-7, atol=1e-11)
    assert solution.y[:, -1] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-5)


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_hessians(form):
    hessian = sc.Hessian(gradient, method="elimination", format=form)
    matrix = hessian(X, out=hessian(0 * X)).toarray()
    assert np.array_equal(matrix, matrix.T)
    assert np.allclose(matrix, rosen_hess(X), rtol=1e-15)
    assert np.allclose(hessian.times(X, X), rosen_hess(X) @ X, rtol=1e-15)
    assert minimize(rosen, X, jac=rosen_der, hess=hessian, method="Newton-CG").x == pytest.approx(1, 1e-3)


def test_a_gradient_that_reads_an_input_to_no_effect():
    hessian = sc.Hessian(lambda x: x * x + x[0] - x[0], method="elimination")(X)
    assert np.array_equal(hessian.toarray(), np.diag(2 * X))
    assert hessian.nnz == 10


def test_a_function_that_is_no_gradient():
    with pytest.warns(RuntimeWarning, match="no gradient"):
        sc.Hessian(np.cumsum, method="elimination")(X)
    with pytest.raises(sc.InputError, match="not the objective"):
        sc.Hessian(np.sum, method="elimination")(X)


@pytest.mark.parametrize(
    ("options", "x", "message"),
    [
        ({"coloring": sc.star(1)}, X, "Leave out coloring"),
        ({"step": 1e-3}, X, "Leave out step"),
        ({"repeat": 0}, X, "repeat must be at least 1"),
        ({"repeat": 2, "method": "forward"}, X, "repeat needs"),
        ({"bounds": (0, 1)}, X, "outside its bounds"),
        ({}, X * 1j, "real numbers only"),
        ({}, X * np.nan, "finite point"),
    ],
)
def test_bad_input(options, x, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Jacobian(f, **{"method": "elimination", **options})(x)
