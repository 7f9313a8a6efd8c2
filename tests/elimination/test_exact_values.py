"""Jacobians by elimination against the complex step, and against differences where that has no meaning."""

import math

import numpy as np
import pytest
from scipy import sparse, special
from tracing import test_tracing as traced

import stencilcolor as sc
from stencilcolor.elimination.slopes import SLOPES, flat

X = np.random.default_rng(5).normal(size=(3, 4))
C, M, A = traced.C, traced.M, traced.A


def eliminated(f, x, *args):
    return sc.Jacobian(f, method="elimination")(x, *args).toarray()


def complex_step(f, x):
    steps = 1e-40j * np.eye(x.size).reshape(-1, *x.shape)
    return np.transpose([np.ravel(f(x + step)).imag / 1e-40 for step in steps])


def assert_exact(found, expected):
    assert abs(found - expected).max() <= 1e-12 * abs(expected).max()


def size(a):
    """`abs`, in a form that the complex step can pass."""
    return np.where(a.real < 0, -a, a)


def root(a, **options):
    return np.sqrt(np.sum(a * a, **options))


def spread(a, axis):
    return np.sqrt(np.mean((a - a.mean(axis, keepdims=True)) ** 2, axis, keepdims=True))


def scattered(a, b):
    r = a.copy()
    np.add.at(r, (traced.K, traced.K), b[0] * a[1])
    r[1:, ::2] *= b[:-1, 1::2]
    return r


def masked(a, b):
    r, low = a.copy(), b < 0.1
    r[low] = np.exp(b[low]) - a[low]
    return r


SQUARE = 4 * np.eye(3)
ANALYTIC = [
    *(lambda a, b, f=f: f(a) for f in (np.sin, np.cos, np.tanh, np.arctan, np.arcsinh, np.square)),
    *(
        lambda a, b, f=f: f(0.9 * np.sin(a))
        for f in (np.exp, np.exp2, np.expm1, np.tan, np.sinh, np.cosh, np.arcsin, np.arccos, np.arctanh)
    ),
    *(
        lambda a, b, f=f: f(1.5 + a * a)
        for f in (np.log, np.log2, np.log10, np.log1p, np.sqrt, np.reciprocal, np.arccosh)
    ),
    lambda a, b: a + b,
    lambda a, b: 1 - a * C - b / 3,
    lambda a, b: a * b,
    lambda a, b: a / (2 + b * b),
    lambda a, b: np.sin(a) ** 3 + (1 + b * b) ** -0.7,
    lambda a, b: (2 + np.sin(a)) ** np.cos(b) + 2.0 ** np.cos(a),
    lambda a, b: np.maximum(a, b + 0.1) - np.minimum(a, C),
    lambda a, b: np.fmax(a, b + 0.1) * np.fmin(a, C),
    lambda a, b: np.where(a > b + 0.1, a * b, b),
    lambda a, b: np.select([a > 0.51, (a < -0.51) & ~(b > 0.3)], [b, a * a], 1),
    lambda a, b: (a > 0.1) * b,
    lambda a, b: np.roll(a, 1, 1) - np.pad(b, 1)[:3, 1:5],
    lambda a, b: np.cumsum(a, 1) + np.cumprod(np.sin(b), 0),
    lambda a, b: a.sum(0) * b.mean() + np.prod(np.cos(b), axis=1, keepdims=True),
    lambda a, b: a.max(axis=0) * b + np.minimum.accumulate(a, 1),
    lambda a, b: np.subtract.reduce(a) + b + np.divide.reduce(2 + np.sin(b)),
    lambda a, b: np.sort(a.ravel() + C.ravel()).reshape(3, 4) + np.sort(b + C, axis=0),
    lambda a, b: np.median(a + C, axis=1, keepdims=True) * b + np.median(b + C, axis=0),
    lambda a, b: a @ M + (A @ b.ravel()).reshape(3, 4),
    lambda a, b: np.einsum("ij,kj,kl->il", a, b, a) / 9,
    lambda a, b: np.cross(a.T, b.T).T + np.gradient(a, 0.5, axis=1) + np.diff(b, prepend=1),
    lambda a, b: np.convolve(a.ravel(), b[0], "same").reshape(3, 4) + np.polyval(b[0], np.sin(a)),
    lambda a, b: np.linalg.solve(np.sin(a[:, :3]) + SQUARE[::-1], b),
    lambda a, b: np.linalg.inv(np.sin(a[:, :3]) + SQUARE[[1, 2, 0]]) @ b,
    lambda a, b: np.linalg.det(np.sin(a[:, 1:])) * b,
    lambda a, b: np.linalg.det(np.resize(np.sin(a), (5, 5)) + 6 * np.eye(5)[::-1]) / 6**5 * b,
    scattered,
    masked,
]
WITH_TWINS = [
    *((f, f) for f in ANALYTIC),
    (lambda a, b: abs(a + C) * np.fabs(b - C), lambda a, b: size(a + C) * size(b - C)),
    (lambda a, b: np.hypot(a, b + C), lambda a, b: np.sqrt(a * a + (b + C) ** 2)),
    (lambda a, b: np.arctan2(a, 1 + b * b), lambda a, b: np.arctan(a / (1 + b * b))),
    (lambda a, b: np.logaddexp(a, b), lambda a, b: np.log(np.exp(a) + np.exp(b))),
    (lambda a, b: np.cbrt(1 + a * a), lambda a, b: (1 + a * a) ** (1 / 3)),
    (lambda a, b: special.expit(a), lambda a, b: 1 / (1 + np.exp(-a))),
    (lambda a, b: np.clip(a, -0.31, 0.32), lambda a, b: np.minimum(np.maximum(a, -0.31), 0.32)),
    (lambda a, b: (a + C) % 0.7, lambda a, b: a + C - 0.7 * ((a.real + C) // 0.7)),
    (lambda a, b: np.floor(a + C) * b, lambda a, b: np.floor(a.real + C) * b),
    (lambda a, b: b * np.linalg.norm(a + C), lambda a, b: b * root(a + C)),
    (lambda a, b: b * np.linalg.norm(a + C, axis=0), lambda a, b: b * root(a + C, axis=0)),
    (lambda a, b: b * np.linalg.norm(a + C, 1), lambda a, b: b * size(a + C).sum(0).max()),
    (lambda a, b: b * np.linalg.norm(a[0] + C[0], np.inf), lambda a, b: b * size(a[0] + C[0]).max()),
    (
        lambda a, b: b * np.linalg.vector_norm(a + C, ord=3),
        lambda a, b: b * np.sum(size(a + C) ** 3) ** (1 / 3),
    ),
    (lambda a, b: b * np.std(a + C, axis=1, keepdims=True), lambda a, b: b * spread(a + C, 1)),
    (lambda a, b: b * np.var(a + C, axis=0), lambda a, b: b * spread(a + C, 0) ** 2),
    (lambda a, b: b * np.ptp(a + C), lambda a, b: b * ((a + C).max() - (a + C).min())),
]


@pytest.mark.parametrize("seed", range(2 * len(WITH_TWINS)))
def test_random_programs_agree_with_the_complex_step(seed):
    def program(u, twin=0):
        random, arrays = np.random.default_rng(seed), [u, u[::-1, ::-1] * 0.7]
        for choice in [seed % len(WITH_TWINS), *random.integers(len(WITH_TWINS), size=5)]:
            one, other = (arrays[place] for place in random.integers(len(arrays), size=2))
            arrays.append(WITH_TWINS[choice][twin](one, other))
        return np.stack(arrays[2:])

    jacobian = sc.Jacobian(program, method="elimination")
    for x in np.random.default_rng(seed).normal(size=(2, 3, 4)):
        assert_exact(jacobian(x).toarray(), complex_step(lambda u: program(u, twin=1), x))


PROGRAMS = "filled ghost_cells aliases with_out loops unpacked masked masked_anew masked_rows assembled"


@pytest.mark.parametrize(
    "f",
    [
        *traced.LINEAR,
        *(f for f in traced.NONLINEAR if f is not traced.spectral_norm),
        *traced.COVERED,
        *(getattr(traced, name) for name in PROGRAMS.split()),
        traced.Model(),
        lambda u: np.interp(u, [0.3, -1, 0.9], [1, 2, 5], period=2.5),
        lambda u: np.nan_to_num(np.where(u > 0, u * u, np.nan), nan=2) + np.ldexp(u, traced.K),
        lambda u: [math.lgamma(2 + u[0, 0] ** 2), math.atan2(u[0, 1], 2), math.erfc(u[1, 1]), 3.0],
        lambda u: np.linalg.solve(u.reshape(3, 2, 2), u.reshape(3, 2, 2)[::-1] ** 2),
        lambda u: np.where(np.logical_xor.reduce(u > 0) | np.all(u), u, 2 * u),
    ],
)
def test_all_that_the_tracer_follows_has_its_derivative(f):
    assert np.allclose(eliminated(f, X), traced.differences(f, X.copy()), atol=1e-6)


@pytest.mark.parametrize(
    ("function", "place"),
    [
        (function, place)
        for function, slopes in SLOPES.items()
        for place, slope in enumerate(slopes)
        if slope not in (None, flat) and function.__name__ not in ("where", "root_of_sum", "ldexp")
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_every_slope_agrees_with_differences_of_high_order(function, place):
    def f(u):
        return function(*(u if other == place else 0.57 for other in range(len(SLOPES[function]))))

    x = np.array([-1.4, -0.4, 0.25, 0.7, 1.3])
    with np.errstate(all="ignore"):
        x = x[np.isfinite(f(x))]
    weights = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
    expected = sum(w * (f(x + n * 2e-3) - f(x - n * 2e-3)) for n, w in weights.items()) / 2e-3
    assert np.allclose(np.diag(eliminated(f, x)), expected, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("length", [1, 2, 3, 7, 16, 37])
def test_sorting_gives_the_permutation(length):
    x = np.random.default_rng(length).normal(size=length)
    assert np.array_equal(eliminated(np.sort, x), np.eye(length)[np.argsort(x)])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("f", "slopes"),
    [
        (lambda u: np.where(u > 0, np.sqrt(u), 3 * u), [3, 3, 0.25]),
        (lambda u: np.where(u > 0, u * np.log(u), 0) * 2, [0, 0, 2 + 2 * math.log(4)]),
        (lambda u: np.where(u != 0, np.sin(u) / u - np.sin(u) / u + 1 / u, u) + u, [0, 2, 15 / 16]),
        (lambda u: np.sqrt(np.maximum(u - 3, 0)), [0, 0, 0.5]),
        (lambda u: np.exp(np.where(u < 1, u, np.minimum(np.exp(1e3 * u), 0))), [1 / math.e, 1, 0]),
        (abs, [-1, 1, 1]),
        (lambda u: np.maximum(u, 0) + np.minimum(u, 0), [1, 1, 1]),
        (lambda u: u ** np.array([3, 0, 0.5]) + u**3, [6, 0, 48.25]),
        (lambda u: np.hypot(u, 0 * u), [-1, 0, 1]),
        (lambda u: np.linalg.norm(u[:, None], axis=1) ** 2, [-2, 0, 8]),
        (lambda u: np.where(u / 49 * 49 >= u, u, 0) + np.where((u + 6) / 10 >= 0.6, u, 0), [1, 2, 1]),
    ],
)
def test_branches_and_kinks(f, slopes):
    assert np.allclose(eliminated(f, np.array([-1.0, 0, 4])), np.diag(slopes), rtol=1e-14, atol=1e-15)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("f", "x"),
    [(np.sqrt, 0), (lambda u: np.sqrt(u) ** 2, 0), (np.log, -1), (lambda u: u / 0, 1), (np.arctanh, 2)],
)
def test_a_slope_that_is_not_finite_is_refused(f, x):
    with pytest.raises(sc.InputError, match=r"output \d with respect to input \d|The function"):
        eliminated(f, np.array([0.5, x]))


def test_outputs_that_are_inputs_constants_or_repeats():
    def f(u):
        square = u[0] * u[0]
        return np.stack([u[1], 2.0, square, square, square * u[1], np.sign(u[1]), u[1] - u[1]])

    expected = [[0, 1], [0, 0], [6, 0], [6, 0], [30, 9], [0, 0], [0, 0]]
    assert eliminated(f, np.array([3, 5])).tolist() == expected
    assert eliminated(lambda u: np.ones(2), np.ones(3)).tolist() == [[0] * 3] * 2
    assert eliminated(lambda u: u**3, 2.0).tolist() == [[12]]


def test_a_dense_row_and_column_cost_only_their_entries():
    def bordered(z):
        u, load = z[:-1], z[-1]
        return np.append(np.diff(u, 2, prepend=0, append=0) + load * np.exp(u), u @ u)

    z = np.random.default_rng(0).random(3001)
    u, jacobian = z[:-1], sc.Jacobian(bordered, method="elimination")
    inner = sparse.diags_array([u[1:] ** 0, z[-1] * np.exp(u) - 2, u[1:] ** 0], offsets=[-1, 0, 1])
    expected = sparse.block_array([[inner, np.exp(u)[:, None]], [2 * u[None], None]])
    assert abs(jacobian(z) - expected).max() < 1e-14
    assert jacobian.elimination.updates == 3 * 3000


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda u: traced.spectral_norm(np.outer(u, u)), "singular values"),
        (special.dawsn, "no derivative of dawsn"),
        (lambda u: special.jv(u, 2.0), "no derivative of jv with respect to its argument 1"),
        (lambda u: u if u[0] > 0 else -u, r"elimination.*an `if`.*test_exact_values.py:\d+"),
        (lambda u: np.fft.fft(u).real, 'elimination.*numpy.fft.fft.*method="forward"'),
        (lambda u: u * 1j, "real numbers only"),
        (lambda u: u if isinstance(u, np.ndarray) else 2 * u, "something else on a traced array"),
        (lambda u: u * np.random.default_rng().random(3), "something else on a traced array"),
    ],
)
def test_refusals(f, message):
    with pytest.raises(sc.InputError, match=message):
        eliminated(f, np.ones(3))
