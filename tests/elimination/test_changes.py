"""A function whose arguments, globals or closures change between calls never gets a stale matrix."""

import argparse
import collections
import dataclasses
import functools
import math
import os
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import interpolate, sparse

import stencilcolor as sc
from stencilcolor.elimination import planned

RATE = 2.0
ZEROS = np.zeros(3)


@pytest.fixture
def traces(monkeypatch):
    """One item for each trace that succeeded."""
    made, record = [], planned._record

    def counted(*args):
        made.append(record(*args))
        return made[-1]

    monkeypatch.setattr(planned, "_record", counted)
    return made


def slopes(jacobian, *args, **kwargs):
    return jacobian(*args, **kwargs).diagonal().tolist()


def by_global(u):
    return RATE * u


def test_a_global_that_x_hides(monkeypatch, traces):
    jacobian = sc.Jacobian(lambda u: by_global(u), method="elimination")
    for rate in (2.0, 2.0, 3, 3 + 1e-15, 0.0):
        monkeypatch.setitem(globals(), "RATE", rate)
        assert slopes(jacobian, ZEROS) == [rate] * 3
    assert len(traces) == 4


@dataclasses.dataclass(slots=True)
class Slotted:
    k: float = 2.0


class Model:
    k = 2.0

    @property
    def rate(self):
        return self.k

    def __call__(self):
        return self.rate


class Scaling(sparse.linalg.LinearOperator):
    k = 2.0

    def _matvec(self, v):
        return self.k * v


def holders():
    """Pairs of a function that reads a 2, and one that makes it a 5."""
    array, table, items = np.full(3, 2.0), {"a": {"k": 2.0}}, [1, 2.0]
    space, slotted, model = types.SimpleNamespace(k=2.0), Slotted(), Model()
    matrix, module, kind = (
        2 * sparse.eye_array(3, format="csr"),
        types.ModuleType("mine"),
        type("A", (Model,), {}),
    )
    module.k, k, pair = 2.0, 2.0, collections.namedtuple("Pair", "j k")(1, np.full(3, 2.0))

    def rebind():
        nonlocal k
        k = 5.0

    yield lambda: k, rebind
    yield lambda: array, lambda: array.fill(5)
    yield lambda: table["a"]["k"], lambda: table["a"].update(k=5)
    yield lambda: items[-1], lambda: items.append(5)
    yield lambda: matrix @ np.ones(3), lambda: matrix.data.fill(5)
    yield lambda: pair.k, lambda: pair.k.fill(5)
    yield model, lambda: setattr(model, "k", 5)
    yield kind(), lambda: setattr(kind, "k", 5)
    options = type("Options", (collections.UserDict,), {"__module__": __name__})(k=2.0)
    yield lambda: options["k"], lambda: options.update(k=5.0)
    masked, record = np.ma.array([2.0, 8], mask=[0, 1]), np.array([(2.0,)], dtype=[("k", float)])[0]
    yield lambda: float(masked.mean()), lambda: masked.mask.fill(False)
    yield lambda: record["k"], lambda: record.__setitem__("k", 5)
    rows = sparse.lil_array([[2.0]])
    yield lambda: rows[0, 0], lambda: rows.__setitem__((0, 0), 5)
    operator = Scaling(np.float64, (3, 3))
    yield lambda: operator @ np.ones(3), lambda: setattr(operator, "k", 5.0)
    grid = [sc.color_grid(sc.star(1), (2,))]
    yield lambda: grid[0].num_colors, lambda: grid.__setitem__(0, sc.color_grid(sc.star(2), (9, 9)))
    for holder in space, slotted, module, argparse.Namespace(k=2.0):
        yield functools.partial(lambda one: one.k, holder), functools.partial(setattr, holder, "k", 5)


@pytest.mark.parametrize(("read", "change"), list(holders()))
def test_a_change_in_a_branch_that_no_probe_takes(read, change, traces):
    jacobian = sc.Jacobian(lambda u: np.where(u == 7, read() * (u - 7), u), method="elimination")
    assert slopes(jacobian, ZEROS) == [1] * 3
    assert slopes(jacobian, ZEROS + 7) == [2] * 3
    change()
    assert slopes(jacobian, ZEROS + 7) == slopes(jacobian, ZEROS + 7) == [5] * 3
    assert len(traces) == 2


def test_a_time_that_matters_only_later():
    clock = types.SimpleNamespace(t=0.0)

    def f(u):
        return np.where(u == 7, (2 if clock.t < 1 else 5) * (u - 7), u)

    jacobian = sc.Jacobian(f, method="elimination")
    for clock.t, slope in (0.0, 2), (0.1, 2), (0.2, 2), (1.5, 5):
        assert slopes(jacobian, ZEROS + 7) == [slope] * 3


def test_what_the_function_stores_causes_no_new_trace(traces):
    kept = types.SimpleNamespace()

    def f(u):
        kept.wet = u > 0
        return np.where(kept.wet, 2 * u, u)

    jacobian = sc.Jacobian(f, method="elimination")
    for x, slope in (ZEROS + 1, 2), (ZEROS - 1, 1), (ZEROS + 1, 2):
        f(x)
        assert slopes(jacobian, x) == [slope] * 3
    assert len(traces) == 1


def test_unreachable_state_just_past_a_threshold(monkeypatch):
    def f(u):
        return np.where(u > 273, float(os.environ["RATE"]) * (u - 273), u)

    jacobian = sc.Jacobian(f, method="elimination")
    for rate in 2, 5:
        monkeypatch.setenv("RATE", str(rate))
        assert slopes(jacobian, ZEROS + 274) == [rate] * 3


def test_a_module_with_the_name_of_a_standard_one(monkeypatch, tmp_path):
    wave = types.ModuleType("wave")
    wave.__file__, wave.np = str(tmp_path / "wave.py"), np
    monkeypatch.setitem(sys.modules, "wave", wave)
    exec("def f(u):\n r = np.zeros(3)\n r[:] = np.where(u == 7, k * (u - 7), u)\n return r", vars(wave))
    jacobian = sc.Jacobian(wave.f, method="elimination")
    for wave.k in 2, 5:
        assert slopes(jacobian, ZEROS + 7) == [wave.k] * 3


def test_a_relative_import(monkeypatch):
    package, settings = types.ModuleType("mine"), types.ModuleType("mine.settings")
    monkeypatch.setitem(sys.modules, "mine", package)
    monkeypatch.setitem(sys.modules, "mine.settings", settings)
    namespace = {"__name__": "mine.model", "__package__": "mine", "np": np}
    exec("def f(u):\n from .settings import k\n return np.where(u == 7, k * (u - 7), u)", namespace)
    jacobian = sc.Jacobian(namespace["f"], method="elimination")
    for settings.k in 2, 5:
        assert slopes(jacobian, ZEROS + 7) == [settings.k] * 3


def test_a_module_that_the_function_imports_itself(monkeypatch):
    def f(u):
        import settings

        return np.where(u == 7, settings.k * (u - 7), u)

    monkeypatch.setitem(sys.modules, "settings", module := types.ModuleType("settings"))
    jacobian = sc.Jacobian(f, method="elimination")
    for module.k in 2, 5:
        assert slopes(jacobian, ZEROS + 7) == [module.k] * 3


@pytest.mark.parametrize("start", [0, -9])
def test_state_that_python_cannot_reach(start, monkeypatch, traces):
    jacobian = sc.Jacobian(lambda u: np.where(u >= 0, float(os.environ["RATE"]) * u, u), method="elimination")
    monkeypatch.setenv("RATE", "2")
    jacobian(ZEROS + start)
    assert slopes(jacobian, ZEROS) == [2] * 3
    monkeypatch.setenv("RATE", "2.001")
    assert slopes(jacobian, ZEROS) == [2.001] * 3
    assert len(traces) == 2


def test_counters_and_logs_cause_no_new_trace(traces):
    class Solver:
        def __init__(self):
            self.calls, self.log, self.k, self.step = 0, [], 2.0, {"number": 0, "scale": 1}

        def residual(self, u):
            self.calls += 1
            self.latest = u.copy()
            return self.k * self.step["scale"] * np.sin(u)

    solver = Solver()
    jacobian = sc.Jacobian(solver.residual, method="elimination")
    for number in range(6):
        solver.log.append(solver.residual(ZEROS + number))
        solver.step["number"] = number
        assert slopes(jacobian, ZEROS) == [2] * 3
    assert len(traces) == 2  # the second shows that the step's number does not matter
    assert type(solver.latest) is np.ndarray
    solver.k = 3.0
    assert slopes(jacobian, ZEROS) == [3] * 3


def test_a_change_of_the_pattern():
    reach = [1]
    jacobian = sc.Jacobian(lambda u: np.roll(u, reach[0]), method="elimination")
    for reach[0] in 1, 2:
        assert np.array_equal(jacobian(ZEROS).toarray(), np.roll(np.eye(3), reach[0], axis=0))
    assert jacobian(np.zeros((2, 3))).shape == (6, 6)


def test_numbers_and_arrays_among_the_arguments_are_followed(traces):
    def rhs(t, y, previous, *, power):
        return math.cos(t) * y**power + previous * y

    jacobian, y = sc.Jacobian(rhs, method="elimination", argnum=1), np.array([0.0, 1, 2])
    for t in 0.0, np.float64(0.25), 0.5, np.float64(1):
        found = slopes(jacobian, t, y, y + t, power=2 + t)
        assert np.allclose(found, math.cos(t) * (2 + t) * y ** (1 + t) + y + t, rtol=1e-14)
    assert len(traces) == 2  # an array is a constant until it has changed


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: 1.0 if t < 1 else t,
        lambda t: [1.0, 1.5, 2.0][int(t)],
        lambda t: t + 1 if isinstance(t, float) else 0,
        interpolate.CubicSpline([0, 1, 3], [1, 4, 2]),
    ],
)
def test_an_argument_that_cannot_be_followed_is_traced_again(rate):
    jacobian = sc.Jacobian(lambda t, y: rate(t) * y, method="elimination", argnum=1)
    for t in 0.0, 0.5, 2.0, 1, 0.5:
        assert slopes(jacobian, t, ZEROS) == [rate(t)] * 3


def test_other_arguments_count_by_value(traces):
    jacobian = sc.Jacobian(lambda u, options, n=1: options["k"] * n * u, method="elimination")
    assert slopes(jacobian, ZEROS, {"k": np.full(3, 2.0)}) == slopes(jacobian, ZEROS, {"k": ZEROS + 2})
    assert len(traces) == 1
    assert slopes(jacobian, ZEROS, {"k": 3}) == [3] * 3
    assert slopes(jacobian, ZEROS, {"k": 3}, n=2) == [6] * 3


def test_a_work_array_among_the_arguments():
    def f(u, work):
        work[:] = u * u
        return work

    assert slopes(sc.Jacobian(f, method="elimination"), ZEROS + 2, np.zeros(3)) == [4] * 3


def test_threads_share_one_jacobian():
    jacobian = sc.Jacobian(lambda u, k: np.sin(k * u), method="elimination")
    x = np.linspace(0, 1, 20_000)
    with ThreadPoolExecutor(3) as pool:
        for k, matrix in enumerate(pool.map(lambda k: jacobian(x, float(k)), range(12))):
            assert np.allclose(matrix.diagonal(), k * np.cos(k * x), rtol=1e-14)
