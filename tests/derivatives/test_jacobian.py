import dataclasses
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import ACCURACY, NEIGHBORS, Counted, Waves, arrow, bratu, bratu_jacobian, error_of
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import Bounds

import stencilcolor as sc
from stencilcolor.core.problem.couplings import Role
from support import random_stencil

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DIFFERENCES = ["forward", "central", "complex"]
SHAPE = (6, 7)
U = np.random.default_rng(0).normal(size=SHAPE)


@pytest.fixture(scope="module")
def five():
    return sc.color_grid(sc.star(2), SHAPE)


def assert_matches(coloring, method, rng):
    waves, x = Waves(coloring, rng), rng.normal(size=coloring.entries.shape[1])
    result = sc.Jacobian(waves, coloring, method)(x)
    wanted = coloring.entries.pattern(Role.REQUIRED, Role.KNOWN)
    assert isinstance(result, sparse.csr_array)
    assert np.array_equal(result.indptr, wanted.indptr)
    assert np.array_equal(result.indices, wanted.indices)
    assert error_of(result, waves.jacobian(x) * wanted.toarray()) < ACCURACY[method]


@pytest.mark.parametrize("method", ACCURACY)
def test_open_periodic_coupled_and_partial_grids(method):
    rng = np.random.default_rng(1)
    for case in range(4 if method == "jax" else 12):
        stencil = random_stencil(rng, fields=1 + case % 2, radius=1, most=3, partial=case % 3 == 0)
        coloring = sc.color_grid(
            stencil,
            (4, 5),
            periodic=(rng.random(2) < 0.5).tolist(),
            layout=str(rng.choice(["interleaved", "blocked"])),
            partition="row" if method == "jax" and case % 2 else "column",
            time_limit=0.1,
        )
        assert_matches(coloring, method, rng)


@pytest.mark.parametrize(
    ("method", "partition"), [*((m, "column") for m in ACCURACY), ("jax", "row"), ("jax", "both")]
)
def test_matrices_with_required_and_known_entries(method, partition):
    rng = np.random.default_rng(2)
    for case in range(4 if method == "jax" else 24):
        pattern = arrow(*rng.integers(3, 12, 2)) if case % 3 == 0 else rng.random((9, 12)) < 0.2
        draws = rng.random((3, *pattern.shape))
        required = pattern & (draws[0] < 0.5) if case & 1 else None
        known = pattern * (draws[1] < 0.3) * draws[2] if case & 2 else None
        assert_matches(
            sc.color_matrix(pattern, required, known, partition=partition, time_limit=0.1), method, rng
        )


def test_an_arrow_takes_three_products_from_two_sides():
    coloring = sc.color_matrix(arrow(30, 30), partition="both")
    assert coloring.num_colors == 3
    assert_matches(coloring, "jax", np.random.default_rng(3))
    with pytest.raises(sc.InputError, match="reverse mode"):
        sc.Jacobian(np.sin, coloring)


@pytest.mark.parametrize("size", [512, 1100])
def test_rows_in_several_blocks(size):
    stencil = sc.Stencil(sc.star(1, 2), required=[(-2,), (0,), (1,)], known={(-1,): 3.0})
    assert_matches(sc.color_grid(stencil, size), "complex", np.random.default_rng(6))


def test_long_rows_and_empty_matrices():
    rng = np.random.default_rng(4)
    for pattern in (
        np.ones((2, 255)),
        np.ones((2, 256)),
        np.zeros((3, 4)),
        np.zeros((0, 4)),
        np.zeros((3, 0)),
    ):
        for method in ("complex", "forward"):
            assert_matches(sc.color_matrix(pattern), method, rng)


@pytest.mark.parametrize(
    ("options", "colors"),
    [({}, 5), ({"required": [(0, 0)]}, 2), ({"known": dict.fromkeys(NEIGHBORS, -1)}, 1)],
)
def test_bratu_costs_its_colors_and_one_more_call(options, colors):
    coloring = sc.color_grid(sc.Stencil(sc.star(2), **options), SHAPE)
    assert coloring.num_colors == colors
    expected = bratu_jacobian(U) * (np.eye(U.size) if "required" in options else 1)
    for method, calls in [("forward", colors + 1), ("central", 2 * colors), ("complex", colors)]:
        f = Counted(bratu)
        jacobian = sc.Jacobian(f, coloring, method)
        jacobian(U)
        assert f.take() <= calls + 11
        assert error_of(jacobian(U), expected) < ACCURACY[method]
        assert f.take() == calls
        assert error_of(jacobian(U, f0=bratu(U)), expected) < ACCURACY[method]
        assert f.take() == calls - (method == "forward")


def test_a_linear_function_takes_no_color():
    matrix = sparse.random_array((5, 8), density=0.4, rng=0)
    coloring = sc.color_matrix(matrix, known=matrix)
    assert coloring.num_colors == 0
    for method in DIFFERENCES:
        assert error_of(sc.Jacobian(matrix.dot, coloring, method)(np.ones(8)), matrix.toarray()) == 0


def test_new_constants_need_no_new_colors():
    stencil = sc.Stencil(sc.star(2), known=dict.fromkeys(NEIGHBORS, -1))
    coloring = sc.color_grid(stencil, SHAPE)
    expected = 3 * bratu_jacobian(U)
    off_diagonal = expected - np.diag(np.diag(expected))
    by_offset = dict.fromkeys(NEIGHBORS, -3)
    for known in (by_offset, {("u", "u"): by_offset}, off_diagonal, sparse.dok_array(off_diagonal)):
        assert error_of(sc.Jacobian(lambda u: 3 * bratu(u), coloring, known=known)(U), expected) < 1e-6
    jacobian = sc.Jacobian(lambda u, factor: factor * bratu(u), coloring)
    assert error_of(jacobian(U, 3, known=by_offset), expected) < 1e-6
    assert error_of(jacobian(U, 1), expected / 3) < 1e-6
    for known, message in [({(0, 0): 1}, "not a known"), (expected, r"\(0, 0\) is not"), (np.eye(3), "3x3")]:
        with pytest.raises(sc.InputError, match=message):
            sc.Jacobian(bratu, coloring, known=known)


def test_a_matrix_of_new_constants_may_leave_out_zeros():
    coloring = sc.color_matrix(np.ones((2, 2)), known=[[0, 1], [1, 0]])
    jacobian = sc.Jacobian(lambda x: [x[0] ** 2 + 5 * x[1], x[1] ** 2], coloring, known=[[0, 5], [0, 0]])
    assert error_of(jacobian([1, 2]), np.array([[2, 5], [0, 4]])) < 1e-7


@pytest.mark.parametrize("method", ACCURACY)
def test_shapes_and_arguments_pass_through(five, method):
    seen = set()

    def f(t, u, shift, *, factor):
        seen.add(u.shape)
        return t * factor * bratu(u.reshape(SHAPE)).ravel() + shift

    jacobian = sc.Jacobian(f, five, method, argnum=1)
    for t, u in [(2.0, U), (0.5, U.ravel()), (1.0, np.asfortranarray(U)), (3.0, U.tolist())]:
        seen.clear()
        result = jacobian(t, u, np.ones(U.size), factor=2)
        assert error_of(result, 2 * t * bratu_jacobian(U)) < ACCURACY[method]
        assert seen <= {np.shape(u)}


@pytest.mark.parametrize("method", DIFFERENCES)
@pytest.mark.parametrize("bounds", [None, (U, U + 1)])
def test_a_function_may_spoil_its_argument_and_reuse_its_buffer(five, method, bounds):
    buffers = {kind: np.empty(SHAPE, kind) for kind in "dD"}

    def rude(u):
        buffer = buffers[u.dtype.char]
        buffer[...] = bratu(u)
        u[...] = 99
        return buffer

    x = U.copy()
    jacobian = sc.Jacobian(rude, five, method, bounds=bounds)
    for result in (jacobian(x), jacobian(x, f0=rude(U.copy()))):
        assert error_of(result, bratu_jacobian(U)) < ACCURACY[method]
    assert np.array_equal(x, U)


def test_results_share_nothing_and_out_is_overwritten(five):
    jacobian = sc.Jacobian(bratu, five)
    spoiled = jacobian(U)
    spoiled.indices[:] = spoiled.indptr[:] = 0
    for out in (jacobian(0 * U), sparse.csr_matrix(sc.star(2).pattern(SHAPE), dtype=np.float32)):
        data = out.data
        assert jacobian(U, out=out) is out
        assert out.data is data
        assert error_of(out, bratu_jacobian(U)) < 1e-6
    for out in (spoiled, np.zeros((42, 42)), jacobian(U).tocsc(), jacobian(U).astype(int)):
        with pytest.raises(sc.InputError, match="out must be"):
            jacobian(U, out=out)


@pytest.mark.parametrize("method", ["forward", "central"])
def test_steps_follow_each_component(method):
    x = np.array([1e9, -1e5, 1.0, 1e-7, -1e-12])
    coloring = sc.color_matrix(np.eye(5))
    result = sc.Jacobian(lambda x: np.log(x * x), coloring, method, scale=np.minimum(abs(x), 1))(x)
    assert np.allclose(result.diagonal(), 2 / x, rtol=ACCURACY[method], atol=0)
    result = sc.Jacobian(lambda x: x**3, coloring, method)(x)
    assert np.allclose(result.diagonal()[:3], 3 * x[:3] ** 2, rtol=ACCURACY[method], atol=0)
    coarse = sc.Jacobian(np.square, coloring, step=0.25)(np.ones(5))
    assert coarse.diagonal().tolist() == [2.25] * 5


@pytest.mark.parametrize("method", ["forward", "central"])
@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float64, None), (np.float32, 2e-2)])
def test_the_function_is_never_called_outside_the_bounds(five, method, dtype, accuracy):
    rng = np.random.default_rng(5)
    x = U.astype(dtype)
    narrow = np.finfo(dtype).eps ** (0.5 if method == "forward" else 0.33) / 2
    below = rng.choice([0, narrow, np.inf], SHAPE)
    lower, upper = x - below, x + np.where(below == 0, narrow, rng.choice([0, 1], SHAPE))

    def f(u):
        assert (lower.astype(dtype) <= u).all()
        assert (u <= upper.astype(dtype)).all()
        return bratu(u)

    for bounds in ((lower, upper), Bounds(lower.ravel(), upper.ravel())):
        jacobian = sc.Jacobian(f, five, method, bounds=bounds)
        assert error_of(jacobian(x), bratu_jacobian(x)) < (accuracy or 10 * ACCURACY[method])
        vector = rng.normal(size=U.size)
        assert error_of(jacobian.operator(x) @ vector, bratu_jacobian(x) @ vector) < (accuracy or 1e-6) * 10


@pytest.mark.parametrize(("method", "accuracy"), list(zip(ACCURACY, [3e-3, 1e-4, 1e-6, 1e-6], strict=True)))
def test_single_precision(five, method, accuracy):
    def f(u):
        assert u.dtype in (np.float32, np.complex64)
        return bratu(u)

    result = sc.Jacobian(f, five, method)(U.astype(np.float32))
    assert result.dtype == np.float32
    assert error_of(result, bratu_jacobian(U)) < accuracy


def test_a_single_precision_result_gets_longer_steps(five):
    jacobian = sc.Jacobian(lambda u: bratu(u).astype(np.float32), five, "central")
    assert max(error_of(jacobian(U), bratu_jacobian(U)) for _ in range(2)) < 1e-4


@pytest.mark.parametrize("method", ["forward", "central", "jax"])
def test_complex_functions(five, method):
    z = U + 1j * U[::-1]
    assert error_of(sc.Jacobian(bratu, five, method)(z), bratu_jacobian(z)) < ACCURACY[method]
    turned = sc.Jacobian(lambda u: 1j * bratu(u), five, method)
    assert error_of(turned(U), 1j * bratu_jacobian(U)) < ACCURACY[method]


@pytest.mark.parametrize("method", ACCURACY)
def test_operator_gives_products_at_a_point(five, method):
    x = U.copy()
    operator = sc.Jacobian(lambda u, k: k * bratu(u), five, method).operator(x, 2.0)
    x[...] = 0
    vector, matrix = U[::-1].ravel(), 2 * bratu_jacobian(U)
    for factor in (1, 1e-30, 1e30, 1 + 2j):
        assert error_of(operator @ (factor * vector) / factor, matrix @ vector) < ACCURACY[method]
    assert not (operator @ np.zeros(U.size)).any()
    if method == "jax":
        assert error_of(operator.rmatvec(1j * vector), 1j * vector @ matrix) < ACCURACY[method]


@pytest.mark.parametrize(
    ("f", "x", "options", "message"),
    [
        (lambda u: u[1:], U, {}, r"result has the shape \(5, 7\)"),
        (lambda u: u[1:], U, {"method": "jax"}, r"result has the shape \(5, 7\)"),
        (np.transpose, U, {}, "order of the axes"),
        (lambda u: None, U, {}, "array of numbers"),
        (lambda u: (1.0, u), U, {}, "one array"),
        (lambda u: np.where(u == U[2, 3], np.nan, u), U, {}, r"At x, .* nan at the index \(2, 3\)"),
        (lambda u: np.where(u == U, u, np.inf), U, {}, "Next to x, .* inf .* bounds="),
        (lambda u: np.where(u == U, u, np.inf), U, {"method": "central"}, "Next to x"),
        (lambda u: u + np.inf, U, {"method": "jax"}, "At x"),
        (lambda u: u**0.5, 0 * U, {"method": "jax"}, "not differentiable"),
        (np.sin, U, {"method": "jax"}, "jax.numpy"),
        (np.abs, U, {"method": "complex"}, "returned real numbers"),
        (np.sin, U * 1j, {"method": "complex"}, "real function"),
        (np.sin, U.T, {}, "x has the shape"),
        (np.sin, U * np.nan, {}, "x is nan"),
        (np.sin, "u", {}, "array of numbers"),
        (np.sin, U, {"argnum": 1}, "1 positional argument"),
        (np.sin, U, {"method": "centered"}, "Did you mean 'central'"),
        (np.sin, U, {"bounds": (0, None)}, "outside its bounds"),
        (np.sin, U, {"bounds": (U, U)}, "no room"),
        (np.sin, U, {"bounds": (1, 0)}, "no lower bound above"),
        (np.sin, U, {"bounds": [(0, 1)] * 42}, "lower, upper"),
        (np.sin, U, {"step": 0}, "between 0 and 1"),
        (np.sin, U, {"step": 1e-30}, "too small"),
        (np.sin, U, {"scale": 0}, "positive"),
        (np.sin, U, {"scale": [1, 2]}, "scale has the shape"),
        (np.sin, U, {"n_jobs": 0}, "n_jobs"),
        (U, U, {}, "must be the function"),
    ],
)
def test_mistakes_get_a_message(five, f, x, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Jacobian(f, five, **options)(x)


def test_mistakes_about_the_coloring_and_the_variable(five):
    with pytest.raises(sc.InputError, match="argnum=1"):
        sc.Jacobian(lambda t, y: y, five)(0.0, U)
    with pytest.raises(sc.InputError, match="color_grid"):
        sc.Jacobian(bratu, sc.find_tile(sc.star(2)))
    clashing = dataclasses.replace(sc.color_matrix(np.ones((2, 2))), columns=np.zeros(2, dtype=np.int8))
    with pytest.raises(sc.InvalidColoring):
        sc.Jacobian(np.sin, clashing)


def test_jax_compiles_once_and_never_goes_stale(five):
    class Settings:
        factor = 1.0

    f = Counted(lambda u, t, power: t**power * bratu(u))
    jacobian = sc.Jacobian(f, five, "jax", guard=False)
    for t in (1.0, 2.0, 3.0):
        assert error_of(jacobian(t * U, t, 2), t**2 * bratu_jacobian(t * U)) < 1e-13
    assert f.take() == 1

    settings, jacobian = Settings(), sc.Jacobian(lambda u, s: s.factor * bratu(u), five, "jax")
    for settings.factor in (2.0, 5.0):
        assert error_of(jacobian(U, settings), settings.factor * bratu_jacobian(U)) < 1e-13

    jacobian = sc.Jacobian(lambda u, t: bratu(u) if t > 0 else -bratu(u), five, "jax")
    for t in (1.0, -1.0):
        assert error_of(jacobian(U, t), t * bratu_jacobian(U)) < 1e-13


def test_jax_splits_many_colors_into_batches(five, monkeypatch):
    monkeypatch.setattr("stencilcolor.derivatives.autodiff._BATCH_NUMBERS", 2 * U.size)
    assert error_of(sc.Jacobian(bratu, five, "jax")(U), bratu_jacobian(U)) < 1e-13


def test_worker_processes_give_the_same_numbers(five):
    buffer = np.empty(2**18)  # large enough for joblib to map it read-only, if allowed

    def f(u):
        buffer[: u.size] = (4 * u - np.exp(u) - np.pad(u, ((1, 0), (0, 0)))[:-1]).ravel()
        return buffer[: u.size]

    for method in ("forward", "central"):
        jacobian = sc.Jacobian(f, five, method, n_jobs=2)
        for _ in range(2):
            assert np.array_equal(jacobian(U).data, sc.Jacobian(f, five, method)(U).data)
    with pytest.raises(sc.InputError, match="Next to x"):
        sc.Jacobian(lambda u, x: np.where(u == x, u, np.nan), five, n_jobs=2)(U, U)


def test_a_dask_cluster_does_the_evaluations(five):
    import joblib

    distributed = pytest.importorskip("distributed")
    with (
        distributed.Client(processes=False, protocol="inproc", n_workers=2, dashboard_address=None) as client,
        distributed.get_task_stream(client) as tasks,
        joblib.parallel_config(backend="dask"),
    ):
        result = sc.Jacobian(bratu, five, n_jobs=-1)(U)
    assert len(tasks.data) >= five.num_colors
    assert error_of(result, bratu_jacobian(U)) < ACCURACY["forward"]


def test_threads_share_a_jacobian_and_pickle_copies_it(five):
    jacobian = pickle.loads(pickle.dumps(sc.Jacobian(bratu, five)))
    points = [U * k / 20 for k in range(20)]
    with ThreadPoolExecutor(4) as pool:
        for x, result in zip(points, pool.map(jacobian, points), strict=True):
            assert error_of(result, bratu_jacobian(x)) < ACCURACY["forward"]


def test_peak_memory_is_within_twice_the_result_even_with_the_set_up(five):
    sc.Jacobian(bratu, five)(U)
    x, coloring = np.ones((300, 300)), sc.color_grid(sc.star(2), (300, 300))
    tracemalloc.start()
    result = sc.Jacobian(bratu, coloring)(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * (result.data.nbytes + result.indices.nbytes + result.indptr.nbytes)


class Decay:
    speed = 1.0

    def rate(self, u):
        return self.speed * u


@dataclasses.dataclass(frozen=True)
class Setting:
    decay: Decay


@pytest.mark.parametrize(
    ("f", "argument"), [(lambda u, rate: rate(u), lambda d: d.rate), (lambda u, s: s.decay.rate(u), Setting)]
)
def test_jax_notices_a_change_behind_a_hashable_argument(f, argument):
    jacobian, decay = sc.Jacobian(f, sc.color_matrix(np.eye(2)), "jax"), Decay()
    for decay.speed in (1.0, 2.0):
        assert jacobian(np.ones(2), argument(decay)).data.tolist() == [decay.speed] * 2


def test_a_compiled_jacobian_can_be_pickled():
    jacobian = sc.Jacobian(bratu, sc.color_grid(sc.star(2), SHAPE), "jax")
    result = jacobian(U)
    copy = pickle.loads(pickle.dumps(jacobian))
    assert copy(2 * U, out=result) is result
    assert error_of(result, bratu_jacobian(2 * U)) < ACCURACY["jax"]


def test_dense_serves_lsoda():
    def rates(t, y):
        return -np.array([1.0, 1e5]) * y

    jacobian = sc.Jacobian(rates, sc.color_matrix(np.eye(2)), argnum=1)
    run = solve_ivp(rates, (0, 1), [1.0, 1.0], "LSODA", jac=jacobian.dense, rtol=1e-6)
    assert run.njev > 0
    assert np.allclose(run.y[:, -1], [np.exp(-1), 0], atol=1e-4)


def test_a_masked_result_is_refused():
    with pytest.raises(sc.InputError, match="masked elements"):
        sc.Jacobian(np.ma.log, sc.color_matrix(np.eye(2)))([-1.0, 1.0])
