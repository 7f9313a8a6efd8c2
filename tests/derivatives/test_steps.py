"""Default steps: tiny and huge variables, hidden single precision, noise, and where no step works."""

import numpy as np
import pytest
from problems import Counted, bratu, error_of
from scipy import ndimage, sparse
from scipy.integrate import solve_ivp

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

X = np.linspace(1, 2, 60)
DIAGONAL = sc.color_matrix(np.eye(60))
SPEED = np.linspace(1, 2, 20)


def kinetics(t, y):
    """Twenty of Robertson's systems. The middle species falls to 1e-13."""
    a, b, c = y.reshape(20, 3).T
    slow, back, fast = 0.04 * SPEED * a, 1e4 * b * c, 3e7 * b * b
    return np.stack([back - slow, slow - back - fast, fast], 1).ravel()


def exact_kinetics(t, y):
    return sparse.csr_array(
        np.array([kinetics(t, point).imag for point in y + 1e-40j * np.eye(60)]).T / 1e-40
    )


@pytest.mark.parametrize("solver", ["BDF", "Radau"])
def test_stiff_kinetics_takes_the_factorizations_of_the_exact_jacobian(solver):
    def run(jacobian):
        start, atol = np.tile([1.0, 0, 0], 20), np.tile([1e-8, 1e-14, 1e-6], 20)
        return solve_ivp(kinetics, (0, 1e11), start, solver, jac=jacobian, rtol=1e-4, atol=atol)

    ours = run(sc.Jacobian(kinetics, argnum=1))
    assert ours.success
    assert ours.nlu <= 1.2 * run(exact_kinetics).nlu


@pytest.mark.parametrize("method", ["forward", "central", "complex"])
@pytest.mark.parametrize("unit", [1e-40, 1e-13, 1e-6, 1e9])
def test_variables_of_any_size(unit, method):
    result = sc.Jacobian(lambda x: np.log(x / unit), DIAGONAL, method)(unit * X)
    assert np.allclose(result.diagonal(), 1 / (unit * X), rtol=1e-3, atol=0)


@pytest.mark.parametrize("unit", [1e-13, 1e-6, 1e9])
def test_variables_of_any_size_at_zero(unit):
    result = sc.Jacobian(lambda x: 1 + x / unit + np.tanh(x / unit), DIAGONAL)(0 * X)
    assert np.allclose(result.diagonal(), 2 / unit, rtol=1e-4, atol=0)


@pytest.mark.parametrize("method", ["forward", "central"])
@pytest.mark.parametrize("start", ["random", "ones", "warm"])
@pytest.mark.parametrize("pattern", [None, sc.star(2)])
def test_hidden_single_precision(pattern, start, method):
    old = np.random.default_rng(1).uniform(0.2, 1, (8, 9)) if start == "random" else np.ones((8, 9))
    shift = 300.0 if start == "warm" else 0.0

    def f(u):
        return u - old - 0.1 * ndimage.laplace((u + shift).astype(np.float32), mode="constant").astype(float)

    expected = 1.5 * np.eye(72) - 0.1 * sc.star(2).pattern((8, 9)).toarray()
    jacobian = sc.Jacobian(f, pattern, method)
    for point in (old, old + 1e-3, 2 * old):
        assert error_of(jacobian(point), expected) < 5e-3
    assert "steps fitted" in str(jacobian)


def test_noise_gets_longer_steps_which_later_calls_keep():
    rng = np.random.default_rng(0)
    f = Counted(lambda u: u * u + 1e-6 * rng.normal(size=u.size))
    jacobian = sc.Jacobian(f, DIAGONAL)
    for _ in range(3):
        f.take()
        assert np.allclose(jacobian(X).diagonal(), 2 * X, rtol=0.01)
    assert f.take() <= 3


@pytest.mark.parametrize("solver", ["newton", "fixed point"])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-8, 1e-10])
def test_an_inner_solve_that_starts_from_its_last_answer(tolerance, solver):
    y = np.ones(60)

    def slope():
        return 1 + 0.5 / np.cosh(y) ** 2

    def f(u):
        while abs(rest := y + 0.5 * np.tanh(y) - u).max() > tolerance:
            y[:] -= rest / slope() if solver == "newton" else 0.7 * rest
        return y

    jacobian = sc.Jacobian(f, DIAGONAL)
    for x in (X - 1.5, 0 * X, 4 * X - 6):
        result = jacobian(x).diagonal()
        f(x)
        assert np.allclose(result, 1 / slope(), rtol=0.01)


def test_fitted_steps_are_not_kept_where_the_noise_swamps_them():
    jacobian = sc.Jacobian(lambda u: np.log(u.astype(np.float32)).astype(float), DIAGONAL)
    for x in (X, 1e-5 * X, 1e5 * X):
        assert np.allclose(jacobian(x).diagonal(), 1 / x, rtol=0.01, atol=0)


@pytest.mark.parametrize(
    ("f", "x"), [(lambda u: u * u - 1, 0 * X), (lambda u: u * (1 - u), np.arange(60) / 64)]
)
def test_a_flat_spot_beside_a_constant_needs_no_fit(f, x):
    counted = Counted(f)
    sc.Jacobian(counted, DIAGONAL)(x)
    assert counted.take() <= 1 + 12


@pytest.mark.parametrize("method", ["forward", "central"])
@pytest.mark.parametrize("f", [np.cos, lambda u: u * u - 1, lambda u: u * np.roll(u, 1) * np.roll(u, -1) - 1])
def test_slopes_that_fade_into_rounding_get_no_warning(f, method):
    x = np.exp(-50 * np.linspace(-1, 1, 201) ** 2)
    ring = sc.color_grid(sc.star(1), 201, periodic=True)
    assert abs(sc.Jacobian(f, ring, method)(x) - sc.Jacobian(f, ring, "complex")(x)).max() < 1e-6


@pytest.mark.parametrize("pattern", [None, DIAGONAL])
@pytest.mark.parametrize(
    ("f", "x"), [(lambda u: (u * u).astype(np.float32).astype(float), X), (np.square, 1e-13 * X)]
)
def test_an_operator_gets_fitted_steps_too(f, x, pattern):
    assert np.allclose(sc.Jacobian(f, pattern).operator(x) @ X, 2 * x * X, rtol=0.01, atol=0)


@pytest.mark.parametrize("x", [X, 0 * X])
def test_an_operator_whose_steps_suit_computes_no_matrix(x):
    f = Counted(np.square)
    jacobian = sc.Jacobian(f)
    for calls in (3, 1):
        jacobian.operator(x)
        assert f.take() == calls
    assert jacobian.coloring is None


def test_a_function_that_rejects_a_default_step():
    def f(x):
        if (x > 1e-9).any():
            raise ValueError("outside the table")
        return x * x

    assert np.allclose(sc.Jacobian(f, DIAGONAL)(1e-12 * X).diagonal(), 2e-12 * X, rtol=1e-5, atol=0)


def test_a_partial_jacobian_gets_fitted_steps_too():
    coloring = sc.color_grid(sc.Stencil(sc.star(1), required=[0]), 60, periodic=True)
    result = sc.Jacobian(lambda x: x * x + x * np.roll(x, 1), coloring)(1e-13 * X)
    assert np.allclose(result.diagonal(), 1e-13 * (2 * X + np.roll(X, 1)), rtol=1e-4, atol=0)


@pytest.mark.parametrize(("method", "calls"), [("forward", 2 + 2), ("central", 4 + 3)])
def test_a_later_check_of_a_partial_jacobian_takes_one_product(method, calls):
    def f(u):
        return np.sin(u) + ndimage.laplace(u.astype(np.float32) if u[0] > 4 else u, mode="wrap") * 50

    counted = Counted(f)
    jacobian = sc.Jacobian(counted, sc.color_grid(sc.Stencil(sc.star(1), required=[0]), 60, True), method)
    jacobian(X)
    counted.take()
    jacobian(2 * X)
    assert counted.take() == calls
    assert np.allclose(jacobian(5 * X).diagonal(), np.cos(5 * X) - 100, rtol=0.005)
    assert "steps fitted" in str(jacobian)


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (lambda u: np.sin(5 * u) + 3e-3 * np.sin(1e15 * u), "noise"),
        (lambda u: 1e15 + np.sin(u), "rounding"),
        (lambda u: u + (u > X), "jumps"),
    ],
)
def test_where_no_step_works_the_warning_says_why(f, cause):
    with pytest.warns(RuntimeWarning, match=f"^The Jacobian is inaccurate.*{cause}"):
        sc.Jacobian(f, DIAGONAL)(X)


def test_noise_that_substitution_magnifies_names_the_recovery():
    def gradient(u):
        return ndimage.laplace(u.astype(np.float32), mode="constant").astype(float) + np.sin(30 * u) / 30

    coloring = sc.color_grid(sc.star(1), 2000, partition="symmetric", recovery="substitution")
    with pytest.warns(RuntimeWarning, match='inaccurate.*recovery="direct"'):
        sc.Hessian(gradient, coloring)(np.random.default_rng(0).uniform(-1, 1, 2000))


def test_a_stale_f0_is_named():
    with pytest.warns(RuntimeWarning, match="f0 differs"):
        assert np.allclose(sc.Jacobian(np.square, DIAGONAL)(X, f0=(X + 0.1) ** 2).diagonal(), 2 * X)


@pytest.mark.parametrize("pattern", [None, sc.star(1)])
def test_only_a_drift_that_hides_every_step_is_refused(pattern):
    def drifting(rate):
        buffer = np.zeros(60)

        def f(u):
            buffer[:] += rate * u
            return u * u + buffer

        return f

    with pytest.raises(sc.InputError, match="different results for the same x"):
        sc.Jacobian(drifting(1.0), pattern)(X)
    assert np.allclose(sc.Jacobian(drifting(1e-11), pattern)(X).diagonal(), 2 * X, rtol=0.01)


def test_an_explicit_step_or_scale_keeps_its_meaning():
    x = 1e-12 * X
    assert np.allclose(sc.Jacobian(np.square, DIAGONAL, step=0.5)(x).diagonal(), 0.5)
    with pytest.warns(RuntimeWarning, match="inaccurate.*Leave out scale="):
        result = sc.Jacobian(np.square, DIAGONAL, scale=1.0)(x)
    assert np.allclose(result.diagonal(), 2**-26, rtol=1e-3, atol=0)


SMOOTH = {
    "bratu": bratu,
    "burgers": lambda u: u * (np.roll(u, 1, 0) - np.roll(u, -1, 0)) + ndimage.laplace(u, mode="wrap"),
    "diffusion": lambda u: 4096 * ndimage.laplace(u + u**3, mode="wrap") + np.exp(u) - 1,
    "squares": lambda u: u * u,
}


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("start", [0.0, 1.0, "random"])
def test_a_smooth_function_costs_little_more_than_its_colors(name, start):
    rng, f = np.random.default_rng(0), Counted(SMOOTH[name])
    x = rng.normal(size=(20, 20)) if start == "random" else np.full((20, 20), start)
    jacobian = sc.Jacobian(f, sc.color_grid(sc.star(2), x.shape, periodic=True))
    jacobian(x)
    assert f.take() <= 5 + 12
    if name == "squares" and start != 1:
        return  # its rows vanish near 0, where no variable is well scaled
    counts = []
    for _ in range(100):
        jacobian(x + 1e-4 * rng.normal(size=x.shape))
        counts.append(f.take())
    for _ in range(5):
        jacobian(x + rng.normal(size=x.shape) if name != "squares" else x + rng.random(x.shape))
        assert f.take() == 5 + 2
    assert max(counts) <= 5 + 2
    assert np.mean(counts) <= 1.05 * 6


@pytest.mark.parametrize(
    ("method", "first", "later"), [("forward", 6, 6), ("central", 11, 10), ("complex", 6, 5)]
)
def test_an_explicit_step_without_the_guard_costs_exactly_the_colors(method, first, later):
    points = []
    f = Counted(lambda u: points.append(u.copy()) or bratu(u))
    jacobian, x = sc.Jacobian(f, sc.star(2), method, step=1e-7, guard=False), X.reshape(6, 10)
    jacobian(x)
    assert f.take() == first
    assert np.array_equal(points[-1], x)
    for factor in range(20):
        jacobian(factor * x / 10)
        assert f.take() == later
