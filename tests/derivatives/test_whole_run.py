"""The guard over a run: real moves, repair, the causes that it names, and models with state."""

import warnings

import numpy as np
import pytest
from problems import error_of
from scipy import ndimage
from scipy.integrate import solve_ivp

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

X = np.linspace(1, 2, 50)
RING = sc.color_grid(sc.star(1), 50, periodic=True)


def dense_jacobian(f, x):
    return np.array([(f(x + step) - f(x - step)).ravel() / 2e-6 for step in 1e-6 * np.eye(x.size)]).T


def starts_at_rest(t, u):
    p = np.pad(u, 2)
    return 10 * (p[3:-1] - 2 * u + p[1:-3]) - 20 * u * (8 * (p[3:-1] - p[1:-3]) - p[4:] + p[:-4]) + 1


def shock_sensor(u):
    is_steep = abs(np.roll(u, -1) - np.roll(u, 1)) > 45
    return np.roll(u, 1) - 2 * u + np.roll(u, -1) + np.where(is_steep, np.roll(u, 3) - u, 0)


def test_terms_that_vanish_at_rest_are_caught_later():
    with pytest.warns(RuntimeWarning, match="The Jacobian is wrong.*offset"):
        solve_ivp(
            starts_at_rest, (0, 5), np.zeros(40), "BDF", jac=sc.Jacobian(starts_at_rest, sc.star(1), argnum=1)
        )


@pytest.mark.parametrize("options", [{}, {"coloring": RING, "repair": True}])
@pytest.mark.parametrize("format", ["csr", "csc", "coo"])
def test_repair_returns_a_new_and_right_matrix(options, format):
    jacobian, shocked = sc.Jacobian(shock_sensor, format=format, **options), X + 50 * (X > 1.5)
    first = jacobian(X)
    result = jacobian(shocked, out=first)
    assert result.format == format
    assert error_of(result, dense_jacobian(shock_sensor, shocked)) < 1e-6
    assert (result is first) == (result.nnz == first.nnz)
    assert jacobian(X, out=result) is result
    assert error_of(result, dense_jacobian(shock_sensor, X)) < 1e-6
    sc.verify(jacobian.coloring)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (0.0, 1e-3),
        (0, 1),
        (np.zeros(50), np.ones(50)),
        ({"k": [0.0]}, {"k": [2.0]}),
        ("", "on"),
        (False, True),
    ],
)
def test_a_move_of_another_argument_is_checked(before, after):
    def f(u, weight):
        weight = (
            weight["k"][0] if isinstance(weight, dict) else len(weight) if isinstance(weight, str) else weight
        )
        return u + np.multiply(weight, 100 * np.roll(u, 2))

    jacobian = sc.Jacobian(f, RING)
    jacobian(X, before)
    with pytest.warns(RuntimeWarning, match=r"offset \(-2,\)"):
        jacobian(X, after)


def test_an_argument_changed_in_place_and_a_changed_global_are_checked():
    weights, state = np.zeros(50), {"weight": 0.0}
    jacobian = sc.Jacobian(lambda u, weights: u + (weights + state["weight"]) * np.roll(u, 2), RING)
    for change in (lambda value: weights.fill(value), lambda value: state.update(weight=value)):
        change(0.0)
        jacobian(X, weights)
        change(1.0)
        with pytest.warns(RuntimeWarning, match="is wrong"):
            jacobian(X, weights)


def test_always_checks_the_same_point_again():
    state = {"weight": 0.0}
    jacobian = sc.Jacobian(lambda u: u + state["weight"] * np.roll(u - X, 2), RING, guard="always")
    jacobian(X)
    state["weight"] = 1.0
    with pytest.warns(RuntimeWarning, match="is wrong"):
        jacobian(X)


def test_a_lasting_fault_repeats_one_text_and_only_after_a_move():
    jacobian = sc.Jacobian(lambda u: u * np.roll(u, 2), RING)
    with warnings.catch_warnings(record=True, action="always") as seen:
        for factor in (*[1] * 40, 2, 3):
            jacobian(factor * X)
    assert len(seen) == 3
    assert len({str(warning.message) for warning in seen}) == 1


def test_fortran_order_and_the_other_layout_are_named():
    def column_major(y):
        return ndimage.laplace(y.reshape(12, 20, order="F") ** 2, mode="constant").ravel("F")

    with pytest.warns(RuntimeWarning, match="Fortran's order"):
        sc.Jacobian(column_major, sc.color_grid(sc.star(2), (12, 20)))(np.ones(240))

    def blocked(y):
        u, v = y.reshape(2, 25)
        return np.concatenate([ndimage.laplace(u, mode="constant") + u * v, v - u])

    stencil = sc.Stencil.coupled({("u", "u"): sc.star(1), ("u", "v"): [0], ("v", "u"): [0], ("v", "v"): [0]})
    with pytest.warns(RuntimeWarning, match='layout="blocked"'):
        sc.Jacobian(blocked, sc.color_grid(stencil, 25))(X)


def minmod(left, right):
    return np.where(left * right > 0, np.sign(left) * np.minimum(abs(left), abs(right)), 0)


def van_leer(left, right):
    return (left * abs(right) + abs(left) * right) / (abs(left) + abs(right) + 1e-300)


def superbee(left, right):
    ratio = left / (right + 1e-14)
    return right * np.maximum(0, np.maximum(np.minimum(2 * ratio, 1), np.minimum(ratio, 2)))


@pytest.mark.parametrize("limiter", [minmod, van_leer, superbee])
@pytest.mark.parametrize("method", ["forward", "central"])
def test_limiters_and_upwinding_never_warn_at_their_kinks(limiter, method):
    def f(u):
        slope = limiter(u - np.roll(u, 1), np.roll(u, -1) - u)
        left, right = u + slope / 2, np.roll(u - slope / 2, -1)
        flux = np.maximum(np.maximum(left, 0) ** 2, np.minimum(right, 0) ** 2) / 2 + left / 10
        return np.roll(flux, 1) - flux

    line = np.linspace(-8, 8, 50)
    jacobian = sc.Jacobian(f, sc.color_grid(sc.star(1, 2), 50, periodic=True), method, guard="always")
    for x in (
        0 * X,
        0 * X + 1,
        X,
        1.0 * (line > 0),
        np.exp(-(line**2)),
        1 + np.exp(-(line**2)),
        np.tanh(3 * line),
    ):
        assert abs(jacobian(x)).max() < 10


@pytest.mark.parametrize(("limiter", "size", "mean"), [(minmod, 200, 1.5), (van_leer, 2000, 0.0)])
def test_the_many_kinks_of_a_fine_grid_do_not_pass_for_noise(limiter, size, mean):
    def f(u):
        flux = (u + limiter(u - np.roll(u, 1), np.roll(u, -1) - u) / 2) ** 2 / 2
        return size * (np.roll(flux, 1) - flux)

    jacobian = sc.Jacobian(f, sc.color_grid(sc.Stencil([-2, -1, 0, 1]), size, periodic=True))
    for time in (0, 0.0513, 0.1027):
        result = jacobian(mean + np.sin(2 * np.pi * (np.arange(size) / size - time)))
        assert abs(result).max() < 10 * size


@pytest.mark.parametrize("options", [{}, {"coloring": sc.star(2)}, {"method": "central"}])
def test_a_model_with_state_is_left_as_it_was(options):
    state = np.full((10, 12), 300.0)

    def f(u):
        state[:] = u
        return ndimage.laplace(state**2)

    x = state.copy()
    sc.Jacobian(f, **options)(x)
    assert np.array_equal(state, x)
    jacobian = sc.Jacobian(f, restore=True, **options)
    for factor in (1, 1, 2):
        jacobian(factor * x)
        assert np.array_equal(state, factor * x)
