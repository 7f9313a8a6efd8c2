"""Functions that keep state, stop the program or take unusual arguments."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from black_boxes import by_columns, opaque

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
X = np.random.default_rng(0).uniform(0.2, 1, 40)


class WarmStart:
    """Solves log(z) = log(u), from the last solution."""

    def __init__(self, in_place):
        self.z, self._in_place = np.ones(len(X)), in_place

    def __call__(self, u):
        for _ in range(60):
            factor = np.exp((np.log(u) - np.log(self.z)) / 2)
            if self._in_place:
                self.z *= factor
            else:
                self.z = self.z * factor
        return np.diff(self.z**2)


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("wrap", [opaque, lambda f: f], ids=["sampled", "traced"])
def test_a_warm_start_survives(wrap, in_place):
    model = WarmStart(in_place)
    found = sc.Jacobian(wrap(model))(X).toarray()
    assert np.allclose(found, by_columns(lambda u: np.diff(u**2), X), atol=1e-5)
    assert type(model.z) is np.ndarray
    assert np.allclose(model.z, X)


@pytest.mark.parametrize("options", [{}, {"derivative": 2}])
def test_no_traced_array_stays_in_the_model(options):
    peak, record, items = 0.0, SimpleNamespace(peak=0.0), {"peaks": [0.0]}

    def f(u):
        nonlocal peak
        peak, record.peak = np.maximum(peak, u[0]), np.maximum(record.peak, u[0])
        items["peaks"][0] = np.maximum(items["peaks"][0], u[0])
        return u**2

    sc.detect_pattern(f, X, **options)
    assert [peak, record.peak, *items["peaks"]] == pytest.approx([X[0]] * 3, rel=2e-3)


def test_a_refusal_ends_with_a_call_at_x():
    x, last = np.linspace(1, 2, 5000), np.zeros(5000)

    def normalized(u):
        last[:] = u
        return u / np.linalg.norm(u)

    with pytest.raises(sc.InputError, match="much of x"):
        sc.Jacobian(opaque(normalized))(x)
    assert np.array_equal(last, x)


def test_a_function_may_exit_at_a_trial_state():
    def f(u):
        return np.diff(u**2) if u.min() > 0 else sys.exit("negative density")

    assert sc.Jacobian(f)(X).nnz == 78


def test_an_interrupt_tells_where_the_function_was_tried():
    def f(u):
        if u.min() < 0:
            raise KeyboardInterrupt
        return u

    with pytest.raises(KeyboardInterrupt) as caught:
        sc.Jacobian(opaque(f))(X)
    assert "bounds" in caught.value.__notes__[0]


class Attributes(dict):
    def __getattr__(self, name):
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Bunch(dict):
    def __init__(self, **items):
        super().__init__(items)
        self.__dict__ = self


@pytest.mark.parametrize("kind", [Attributes, Bunch])
@pytest.mark.parametrize("method", ["trace", "sample"])
def test_a_dictionary_of_parameters_keeps_its_class(kind, method):
    given = kind(wind=0.0)
    found = sc.detect_pattern(
        lambda u, p: u + p.wind * np.roll(u, 1), X, args=(given,), vary_args=True, method=method
    )
    assert (found.nnz, given.wind) == (80, 0.0)


def test_arguments_that_cannot_be_rebuilt_are_passed_as_they_are():
    class Pair(tuple):
        def __new__(cls, first, second):
            return super().__new__(cls, (first, second))

    loop = {"rate": 0.0}
    loop["owner"] = loop
    assert sc.detect_pattern(lambda u, pair, _: pair[0] * u, X, args=(Pair(1.0, 0.0), loop)).nnz == 40


def test_the_zeros_of_a_difference_matrix_are_meant():
    second = np.eye(12, k=1) + np.eye(12, k=-1) - 2 * np.eye(12)
    found = sc.Jacobian(lambda u, d: d @ u + u @ d)(np.ones((12, 12)), second)
    assert found.nnz == sc.star(2).pattern((12, 12)).nnz


def test_a_warm_start_that_diverges_from_afar_is_brought_back():
    model = SimpleNamespace(z=X.copy())

    def f(u):
        for _ in range(60):
            model.z = model.z * (1 + np.log(u / model.z))
        return np.diff(model.z)

    assert np.allclose(sc.Jacobian(opaque(f))(X).toarray(), np.diff(np.eye(40), axis=0), atol=1e-5)


def test_an_output_that_is_not_finite_at_x_is_named():
    with pytest.raises(sc.InputError, match="At x, output 40 of f is inf"):
        sc.detect_pattern(lambda u: np.append(u, np.inf), X, method="sample")


def test_jax_code_is_told_its_method():
    with pytest.raises(sc.InputError, match='method="jax"'):
        sc.Jacobian(lambda u: u.at[0].set(0))(X)


def test_a_first_argument_named_t_may_be_the_variable():
    with pytest.warns(RuntimeWarning, match="argnum=0"):
        assert sc.detect_pattern(lambda t, q: q * t**4, X, args=(2.0,)).nnz == 40
