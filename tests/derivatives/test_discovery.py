"""`Jacobian(f)` finds its own pattern: by which route, with how many colors and in how many calls."""

import black_boxes
import numpy as np
import pytest
from black_boxes import by_columns, limiter, opaque, point
from scipy import ndimage

import stencilcolor as sc
from stencilcolor.core.search import budget
from stencilcolor.derivatives.quick_coloring import color_quickly

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    ("name", "colors"),
    [
        ("mesh", None),
        ("staggered", 5),
        ("flat_grid", 5),
        ("fewer_outputs", 9),
        ("one_more_unknown", 6),
        ("branches", 3),
        ("running_sums", 9),
        ("through_fft", 9),
        ("wide_edges", 7),
        ("ghost_cells", 5),
    ],
)
def test_any_code_gets_its_matrix_with_the_fewest_colors(name, colors):
    f, x = getattr(black_boxes, name)()
    jacobian, expected = sc.Jacobian(f), by_columns(f, x)
    assert np.allclose(jacobian(x).toarray(), expected, atol=1e-5)
    assert jacobian.coloring.num_colors == (colors or np.count_nonzero(expected, axis=1).max())
    sc.verify(jacobian.coloring)


@pytest.mark.parametrize(
    ("f", "shape", "route", "most_calls"),
    [
        (np.diff, (50, 60), "traced", 25),
        (ndimage.laplace, (128, 128), "a stencil on a 128×128 grid", 150),
        (lambda w: ndimage.laplace(w, axes=(1, 2)) * w[::-1], (2, 30, 40), "a stencil on a 30×40 grid", 150),
        (lambda y: ndimage.laplace(y.reshape(128, 128)), (128 * 128,), "sampled", 400),
    ],
)
def test_the_cheapest_route_is_taken(f, shape, route, most_calls):
    calls = []
    jacobian = sc.Jacobian(lambda u: calls.append(1) or f(u))
    jacobian(np.ones(shape))
    assert route in str(jacobian)
    assert len(calls) <= most_calls


def tide(t, y):
    return (np.roll(y, 1) if t > 0 else np.roll(y, -1) if t < 0 else 0) - y**2


@pytest.mark.parametrize(
    "f",
    [tide, lambda t, y: opaque(lambda u: tide(t, u))(y), lambda t, y: opaque(lambda u: tide(t, u)[1:])(y)],
)
@pytest.mark.parametrize("start", [0.0, 0])
def test_a_time_of_zero_hides_nothing(f, start):
    jacobian = sc.Jacobian(f, argnum=1, guard=False)
    assert set(np.diff(jacobian(start, point(40)).indptr)) == {3}


def test_a_matrix_among_the_arguments_keeps_its_zeros():
    jacobian = sc.Jacobian(lambda y, A: A @ y**2)
    assert jacobian(point(50), sc.star(1).pattern(50).toarray()).nnz == 148


def test_other_arguments_keep_their_values():
    steps = set()
    sc.Jacobian(opaque(lambda y, dt: steps.add(dt) or dt * y))(point(50), 0.25)
    assert steps == {0.25}


@pytest.mark.parametrize("shape", [(60,), (20, 25)])
def test_rows_keep_the_entries_that_a_limiter_has_at_other_states(shape):
    jacobian = sc.Jacobian(opaque(limiter), guard=False)
    assert set(np.diff(jacobian(np.ones(shape)).indptr)) == {5}


def test_a_repair_beside_one_shock_serves_wherever_it_moves():
    def f(u):
        is_steep = abs(np.roll(u, -1) - np.roll(u, 1)) > 500
        return ndimage.laplace(u, mode="wrap") + np.where(is_steep, np.roll(u, 3), 0)

    jacobian, x = sc.Jacobian(f), point(60)
    assert jacobian(x).nnz == 180
    for place in (20, 1, 45):
        shock = x + 1000 * (np.arange(60) > place)
        assert np.allclose(jacobian(shock).toarray(), by_columns(f, shock, 1e-3), atol=1e-3)
    assert "widened 1 time" in str(jacobian)


@pytest.mark.parametrize("disguise", [lambda f: f, opaque])
def test_dense_rows_are_named_before_the_calls_are_spent(disguise):
    calls = []
    f = disguise(lambda u: calls.append(1) or np.append(np.diff(u), u.sum()))
    with pytest.raises(RuntimeWarning, match=r'Row 4999 reads.*5,000 calls.*method="elimination"'):
        sc.Jacobian(f)(np.ones(5000))
    assert len(calls) < 400


def test_reverse_mode_takes_dense_rows_as_they_are():
    jax = pytest.importorskip("jax")
    jacobian = sc.Jacobian(lambda u: jax.numpy.square(u).at[0].set(u.sum()), method="jax")
    expected = np.vstack([np.ones(200), 2 * np.eye(200)[1:]])
    assert np.allclose(jacobian(np.ones(200, np.float32)).toarray(), expected)
    assert jacobian.coloring.num_colors == 2


def test_a_hessian_uses_the_symmetry_of_an_arrow():
    def gradient(x):
        return np.append(2 * x[:-1] * x[-1], x[:-1] @ x[:-1])

    hessian, x = sc.Hessian(opaque(gradient)), point(150)
    assert np.allclose(hessian(x).toarray(), by_columns(gradient, x), atol=1e-5)
    assert hessian.coloring.num_colors == 2
    with pytest.raises(sc.InputError, match="not the objective"):
        sc.Hessian(np.sum)(x)


def test_the_clock_has_no_say_in_the_colors(monkeypatch):
    pattern = sc.star(2).pattern((16, 16), periodic=True)
    calm = color_quickly(pattern, symmetric=False)
    hours = iter(range(0, 10**12, 3600))
    monkeypatch.setattr(budget.OVERHEAD, "clock", lambda: next(hours))
    hurried = color_quickly(pattern, symmetric=False)
    assert np.array_equal(calm.column_colors, hurried.column_colors)
    assert not hurried.cut_short
