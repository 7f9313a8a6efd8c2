"""What the three detectors share: the place of x, arguments that change, and the last call."""

from functools import partial

import numpy as np
import pytest

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error")


def by_stencil(f, x, **options):
    found = sc.detect_stencil(f, x, **options)
    return found.stencil.pattern(found.shape, found.periodic)


each_detector = pytest.mark.parametrize(
    "detect",
    [sc.detect_pattern, partial(sc.detect_pattern, method="sample"), by_stencil],
    ids=["trace", "sample", "stencil"],
)
X = np.linspace(1, 2, 40)


def tide(t, y):
    return np.where(t > 0, np.roll(y, 1), 0) + np.where(t < 0, np.roll(y, -1), 0) - y**2


@each_detector
def test_x_takes_its_place_among_the_arguments(detect):
    assert detect(tide, X, args=(1.0,), argnum=1).nnz == 80


@each_detector
@pytest.mark.parametrize(("x", "args"), [(0.0, (X,)), (X, (0.0,)), (X, ())])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_forgotten_argnum_is_named(detect, x, args):
    with pytest.raises(RuntimeWarning if args else sc.InputError, match="argnum=1"):
        detect(tide, x, args=args)


def test_a_single_number_before_an_array_is_suspect_under_any_name():
    with pytest.warns(RuntimeWarning, match="argnum=1"):
        sc.detect_pattern(lambda a, b: a * b, 1.0, args=(X,))
    assert sc.detect_pattern(tide, 1.0, args=(X,), argnum=0).shape == (40, 1)


@each_detector
@pytest.mark.parametrize("t", [0.0, 0, 3.0, np.zeros(40), np.float32(0)])
def test_varied_arguments_hide_nothing(detect, t):
    assert detect(tide, X, args=(t,), argnum=1, vary_args=True).nnz == 120


@each_detector
def test_floats_inside_containers_vary_and_integers_do_not(detect):
    def f(y, options):
        return np.where(options["rates"][1] > 0, np.roll(y, options["shift"]), 0) + y

    options = {"rates": (2.0, 0.0), "shift": 2}
    assert detect(f, X, args=(options,), vary_args=True).nnz == 80
    assert options == {"rates": (2.0, 0.0), "shift": 2}


@each_detector
def test_zeros_get_a_warning_only_if_they_hide_entries(detect):
    with pytest.warns(RuntimeWarning, match="vary_args=True"):
        assert detect(tide, X, args=(0.0,), argnum=1).nnz == 40
    assert detect(lambda t, y: np.sin(t) - y**2, X, args=(0.0,), argnum=1).nnz == 40


def test_a_lagrangian_whose_multipliers_start_at_zero():
    def lagrangian(z, multipliers):
        return z @ z + multipliers @ (z[1:] * z[:-1])

    detect = partial(sc.detect_pattern, lagrangian, X, args=(np.zeros(39),), hessian=True, constants=True)
    with pytest.warns(RuntimeWarning, match="all zeros"):
        assert detect()[0].nnz == 40
    pattern, known = detect(vary_args=True)
    assert (pattern != sc.star(1).pattern(40)).nnz == 0
    assert np.array_equal(known.toarray(), 2 * np.eye(40))


@each_detector
def test_the_last_call_is_at_x_with_the_given_arguments(detect):
    calls = []
    detect(lambda y, c: calls.append((y, c)) or c * y, X, args=(2.0,), vary_args=True)
    assert np.array_equal(calls[-1][0], X)
    assert calls[-1][1] == 2.0


def test_the_last_call_is_at_x_after_a_refusal():
    calls = []
    with pytest.raises(sc.InputError):
        sc.detect_stencil(lambda y: calls.append(y) or y - y.mean(), X)
    assert np.array_equal(calls[-1], X)


def test_color_grid_takes_what_was_detected():
    found = sc.detect_stencil(lambda w: np.roll(w, 1, axis=1) * w[::-1], np.ones((2, 11, 12)), 2)
    coloring = sc.color_grid(found)
    assert (coloring.grid.periodic, coloring.shape) == ((True, False), (2, 11, 12))
    sc.verify(coloring)
    assert sc.color_grid(found, (30, 40)).shape == (2, 30, 40)
    with pytest.raises(sc.InputError, match="needs the shape"):
        sc.color_grid(found.stencil)
