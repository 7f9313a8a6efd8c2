"""NumPy as people write it, against differences of the very same code."""

import copy
import functools
import math
import sys
import threading
from math import exp

import numba
import numpy as np
import pytest
from numpy import zeros
from scipy import ndimage, sparse, special

import stencilcolor as sc

RANDOM = np.random.default_rng(0)
C = RANDOM.normal(size=(3, 4))
M = RANDOM.normal(size=(4, 4)) * (RANDOM.random((4, 4)) < 0.5)
A = sparse.random_array((12, 12), density=0.2, rng=RANDOM, format="csr")
K = np.array([2, 0, 2, 1])
STEPS = np.array([0.0, 0.5, 2.0, 2.25])


def differences(f, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.transpose([np.ravel(np.subtract(f(x + step), f(x - step))) / 2e-6 for step in steps])


def check(f, exact=True, points=8):
    """The pattern covers every derivative and the constants are right. Returns whether all are constant."""
    pattern, known = sc.detect_pattern(f, np.ones((3, 4)), constants=True)
    seen = np.zeros(pattern.shape, dtype=bool)
    for x in np.random.default_rng(1).normal(size=(points, 3, 4)):
        dense = differences(f, x)
        seen |= abs(dense) > 1e-7
        assert np.allclose(dense[known.tocoo().coords], known.data, atol=1e-6)
    assert seen.any() or not exact
    assert not seen[pattern.toarray() == 0].any()
    assert not exact or seen.sum() == pattern.nnz
    return known.nnz == pattern.nnz


LINEAR = [
    lambda u: np.ediff1d(u, to_begin=u[0, :2], to_end=1),
    lambda u: np.interp([-1, 0.25, 2, 2.1, 9], STEPS, u[0]),
    lambda u: u.astype(np.float64, order="F").ravel("K") + u.__array_namespace__().flip(u).ravel(),
    lambda u: -u / 3 + np.deg2rad(+u[::-1]) * C,
    lambda u: u**1 + u[::-1] ** 0,
    lambda u: np.float64(2) * u[0, 1] - C,
    lambda u: u[[0, 2], 1:][..., None, ::-1],
    lambda u: u[C > 0],
    lambda u: u.T.flatten()[:5] + u.ravel("F")[1:6] + u.flat[3:8],
    lambda u: np.roll(u, (1, -1), (0, 1)) + np.rot90(u).T,
    lambda u: np.tile(u, 2) + np.repeat(u, 2, axis=1),
    lambda u: np.take(u, K, axis=1) + np.take_along_axis(u, np.argsort(C), 1),
    lambda u: np.insert(np.delete(u, 1, 0), 0, u[2], axis=0),
    lambda u: np.append(1, u),
    lambda u: np.concatenate(([0], u[0], [u[1, 1], 2.0])),
    lambda u: np.stack(np.split(u, 2, axis=1), axis=-1),
    lambda u: np.vstack([C, u]) + np.column_stack([u.T, C.T]).T,
    lambda u: np.block([[u, C], [C, u]]),
    lambda u: np.r_[0, u[0], u[1, 1]],
    lambda u: np.c_[u[0], STEPS],
    lambda u: np.diag(u[0]) + np.tril(u[1]),
    lambda u: sum(np.meshgrid(u[0], u[1])) + np.broadcast_arrays(u[2], M)[0],
    lambda u: np.atleast_2d(u[0, 0]) + np.atleast_1d(np.asarray(u, dtype=float)[1]),
    lambda u: np.array([[u[0, 0], 1], [2 * u[1, 1], u[2, 2]]]) @ [1, 2],
    lambda u: np.full((2, 2), u[0, 0]) + np.full_like(u, u[1, 1])[:2, :2],
    lambda u: np.lib.stride_tricks.sliding_window_view(u, 2, axis=1).sum(-1),
    *(lambda u, mode=mode: np.pad(u, (1, 2), mode) for mode in ("edge", "wrap", "reflect", "symmetric")),
    lambda u: np.pad(u[0], 1, constant_values=(u[1, 1], 3)),
    lambda u: np.diff(u, 2, prepend=0, append=u[:, :1]),
    lambda u: np.diff(u, axis=0),
    lambda u: np.gradient(u),
    lambda u: np.gradient(u, STEPS, axis=1, edge_order=2),
    lambda u: np.gradient(u[:2], 0.5, 2),
    lambda u: np.trapezoid(u, STEPS) + np.trapezoid(u[0], dx=0.1),
    lambda u: u.sum() + np.trace(u),
    lambda u: np.sum(u, 1, where=C > 0, initial=2),
    lambda u: np.prod(np.where(K == 1, u, 2), 1, where=K != 0, initial=3),
    lambda u: u.mean(axis=0) + np.average(u, 0, [1, 2, 5]),
    lambda u: u.cumsum(),
    lambda u: np.sum([u, u[::-1]], axis=0) + np.dot([u[0, 0], 1], [2, 3]),
    lambda u: np.add.reduceat(u, [0, 3, 1], axis=1),
    lambda u: np.subtract.outer(u[0], u[1]),
    lambda u: np.bincount(K, u[0], minlength=5),
    lambda u: np.where(C > 0, u, u[::-1]),
    lambda u: u @ M + M.dot(STEPS),
    lambda u: M @ u[0] + np.dot(u[1], M),
    lambda u: np.stack([M, M.T]) @ u.T,
    lambda u: np.inner(u, M) + np.vdot(C, u) + np.vecdot(u, C)[:, None],
    lambda u: np.tensordot(u, C, ([0], [0])),
    lambda u: np.einsum("...j,kj", u, M) + np.einsum("ii", u[:, :3]),
    lambda u: np.einsum("ij,jk,lk->li", u, M, M, optimize=True),
    lambda u: np.kron(M, u),
    lambda u: np.outer(u[0], K),
    lambda u: np.cross(u.T, C.T),
    lambda u: np.linalg.solve(M + 3 * np.eye(4), u.T),
    *(
        lambda u, f=f, mode=mode, taps=taps: f(u[0], C.ravel()[:taps], mode)
        for f in (np.convolve, np.correlate)
        for mode in ("full", "same", "valid")
        for taps in (2, 3, 6)
    ),
    lambda u: A @ u.ravel() + A.T.dot(u.ravel()),
    lambda u: u.ravel() @ A.tocsc(),
    lambda u: sparse.csr_matrix(A) * u.ravel(),
    lambda u: sparse.coo_array(M) @ u.T + (u @ sparse.dia_matrix(M)).T,
    lambda u: sparse.diags_array([np.ones(3), -2 * np.ones(4)], offsets=[1, 0]) @ np.asarray(u[0]),
    lambda u: copy.deepcopy(u).astype(np.float64).real,
    lambda u: math.fsum(u[0]) + sum(u.tolist()[1]) + u.item(11),
]


def spectral_norm(u):
    return np.linalg.norm(u, 2) + np.var(u)


NONLINEAR = [
    lambda u: u * u[::-1] + u[:, ::-1],
    lambda u: 1 / (2 + u**2) + 2 ** u[::-1],
    lambda u: special.erf(u) + np.hypot(u[0], C),
    lambda u: np.clip(u, -1, u[0] ** 2) + u.clip(min=0),
    lambda u: np.where(u > 0, u * u[::-1], u[:, ::-1]),
    lambda u: np.select([u > 0.5, ~(u > -0.5) & (u < 9)], [u, u * u[::-1]], u**2),
    lambda u: (u > 0) * u + (u <= 0).astype(int) * u**2,
    lambda u: np.divide(u, C, out=np.zeros_like(u), where=C > 0) ** 2,
    lambda u: u.prod(axis=0) + np.cumprod(u[0]),
    lambda u: np.linalg.norm(u, axis=0) + u.std(axis=0),
    spectral_norm,
    lambda u: np.polyval([1, 2, u[0, 0]], u),
    lambda u: np.interp(u, [-9, 0, 9], [0, 1, 5]) + np.sinc(u[0]),
    lambda u: u @ u.T,
    lambda u: np.linalg.vector_norm(u, axis=1),
    lambda u: np.piecewise(u, [u < -1, u > 1], [np.sin, 2.0, lambda v: v**3]),
    lambda u: np.diag(u[0]) @ u[1],
    lambda u: np.linalg.det(u[:, :3]),
    lambda u: np.linalg.solve(u[:2, :2] + 5 * np.eye(2), u[2, :2]),
    lambda u: [math.sin(u[0, 0]) * exp(u[0, 1]), math.pow(u[1, 1], 2), max(u[2, 0], u[2, 1], -9)],
]

COVERED = [
    lambda u: u.max(axis=1) + np.median(u, axis=1),
    lambda u: np.sort(u, axis=0),
    lambda u: np.sign(u) * u[::-1] + np.round(u, 1) + round(u[0, 0]),
    lambda u: np.where((u > 0).any(axis=0), u[0], np.isclose(u[1], 0)),
    lambda u: np.maximum.accumulate(u),
    lambda u: np.cumsum(np.concatenate([C > 0, u > 0]), axis=0)[2:5] * u[::-1],
    lambda u: (np.concatenate([C > 0, u > 0]) + np.concatenate([C > -1, u > 1]))[:3] * u,
]


@pytest.mark.parametrize("f", LINEAR)
def test_linear_operations_give_exact_constants(f):
    assert check(f, points=1)


@pytest.mark.parametrize("f", NONLINEAR)
def test_nonlinear_operations_give_exact_patterns(f):
    assert not check(f, points=16)


@pytest.mark.parametrize("f", COVERED)
def test_switching_operations_are_covered(f):
    check(f, exact=False)


@pytest.mark.parametrize("f", NONLINEAR + COVERED)
def test_hessians_of_the_same_operations(f):
    def objective(u):
        terms = np.ravel(f(u))
        return terms @ np.cos(np.arange(len(terms)))

    pattern, known = sc.detect_pattern(objective, C, hessian=True, constants=True)
    steps = 1e-4 * np.eye(12).reshape(-1, 3, 4)
    x = np.random.default_rng(2).normal(size=(3, 4))
    dense = np.vstack([differences(objective, x + h) - differences(objective, x - h) for h in steps]) / 2e-4
    assert np.allclose(dense[pattern.toarray() == 0], 0, atol=1e-3)
    assert np.allclose(dense[known.tocoo().coords], known.data, atol=1e-3)


def filled(u):
    r = np.empty_like(u)
    r[:, 1:] = u[:, :-1]
    r[:, 0] = 1
    r[1:] += np.exp(u[1:])
    return r


def ghost_cells(u):
    padded = np.zeros((5, 6))
    inner = padded[1:-1, 1:-1]
    inner[...] = u
    padded[0] = padded[-2]
    inner *= 2
    return padded[:-2, 1:-1] - padded[1:-1, 2:]


def aliases(u):
    same, flat, copied, turned = np.asarray(u), u.reshape(-1), np.array(u), (2 * u.T).T
    same[0] += u[1]
    flat[5] = flat[11] ** 2
    copied[2] = 0
    turned.ravel()[0] = u[2, 2]
    u.T.ravel()[1] = 7  # a copy
    np.einsum("ii->i", u[:, :3])[...] *= 3
    u[:, 1:] -= u[:, :-1]
    return u + 10 * copied + 100 * turned


def with_out(u):
    r = np.ones(u.shape)
    np.multiply(u, C, out=r)
    np.add(r, u[::-1], r, where=C > 0)
    np.sum(u, axis=0, out=r[0])
    np.matmul(u[1], M, out=r[1])
    np.copyto(r[2], u[0], where=K > 1)
    np.subtract.at(r, (K, K), u[2])
    np.fill_diagonal(r, u[0, 3])
    r.flat[::5] = u[1, :2]
    r.put([1], u[2, 0])
    return r


def loops(u):
    r = zeros(12)
    total = u[0, 0]
    first = total
    for i, value in enumerate(u.flat):
        total += value
        r[i] = math.exp(value) - 2 * u.flat[i - 1]
    r[3] = total
    r[4] = first
    return r


def unpacked(w):
    a, b, (c, d, _, _) = w
    print(f"{c:.3f}", w)
    return np.array([a * b, c * a - d])


def masked(u):
    r, low = u[::-1].copy(), u < 0
    r[low] = np.exp(u[low]) - 1
    r[low] *= 2
    r[u > 1] = 0
    return r + (u[0][u[0] > 0] ** 2).sum()


def masked_anew(u):
    r, low = np.asarray([[0.0] * 4] * 3), u < 0
    r[~low] = u[::-1][~low] ** 2
    r[(abs(u) < 1) & low] = np.sin(u[(abs(u) < 1) & low])
    return r


def masked_rows(u):
    r, ramp = u.copy(), np.linspace(0, 1, 4)
    r[u[:, 0] > 0] = 1
    np.putmask(r, u[::-1] > 1, 2)
    ramp += u[0]
    return r + ramp


def assembled(u):
    stiffness = np.eye(4)
    for i in range(3):
        stiffness[i, i + 1] = u[0, i]
    return stiffness @ u[1]


class Model:
    def allocate(self):
        return np.zeros((3, 4))

    def __call__(self, u, scale=1):
        r = self.allocate()
        r += scale * ghost_cells(u)
        return r


@pytest.mark.parametrize(
    "f",
    [
        *(filled, ghost_cells, aliases, with_out, loops, unpacked, masked, masked_anew, assembled),
        *(Model(), Model().__call__, functools.partial(Model(), scale=2)),
    ],
)
def test_programs(f):
    check(f, points=16)
    assert (np, math) == (sys.modules["numpy"], sys.modules["math"])
    assert (zeros, exp) == (np.zeros, math.exp)
    assert "max" not in globals()


def test_masks_over_whole_rows():
    check(masked_rows, exact=False)


def test_a_mask_is_made_anew_after_its_operand_changes():
    def f(u):
        chosen = u[u > 0]
        u[...] = u[::-1].copy()
        u[u > 0] = chosen
        return u

    with pytest.raises(sc.InputError, match="mask"):
        sc.detect_pattern(f, np.ones(4))


@pytest.mark.parametrize("given", [np.float32, np.float64])
@pytest.mark.parametrize("casts", [["f4"], ["f8"], ["f4", "f4"], ["f4", "f8"]])
def test_a_cast_is_never_taken_for_a_copy_or_a_view_by_mistake(given, casts):
    def f(u, returned):
        arrays = [u]
        for cast in casts:
            arrays.append(np.asarray(arrays[-1], dtype=cast))
        arrays[-1][0] = 3 * arrays[-1][0]
        return arrays[returned]

    x = np.ones(2, dtype=given)
    assert sc.detect_pattern(f, x, args=(-1,), constants=True)[1].data.tolist() == [3, 1]
    if given is np.float64 and len(casts) == 1:
        assert sc.detect_pattern(f, x, args=(-2,), constants=True)[1].data.tolist() == f(x, -2).tolist()
    else:
        with pytest.raises(sc.InputError, match="cast between precisions"):
            sc.detect_pattern(f, x, args=(-2,))


@pytest.mark.parametrize("stop", [sc.InputError, KeyboardInterrupt])
def test_a_failed_trace_leaves_nothing_behind(stop):
    kept = {}

    def f(u):
        kept["r"] = r = np.zeros(2)
        r[:] = u
        if stop is KeyboardInterrupt and not isinstance(r, np.ndarray):
            raise stop
        return r if max(r) > 0 else -r

    with pytest.raises(stop):
        sc.detect_pattern(f, np.ones(2))
    assert type(kept["r"]) is np.ndarray
    assert np is sys.modules["numpy"]
    assert "max" not in globals()


VIEWS = [
    lambda a: a[::-1],
    lambda a: a.T.reshape(3, 4),
    lambda a: a.ravel().reshape(3, 4),
    lambda a: a[:, K],
    lambda a: a.copy(),
    lambda a: a.view(),
    lambda a: np.copy(a),
    lambda a: np.asarray(a),
    lambda a: np.ascontiguousarray(a),
    lambda a: np.asfortranarray(a),
    lambda a: a.astype(float, copy=False),
    lambda a: np.zeros_like(a),
    lambda a: np.ones((3, 4)),
    lambda a: np.flip(a, 1),
    lambda a: np.roll(a, 1, 0),
    lambda a: np.pad(a, 1)[:3, :4],
    lambda a: np.cumsum(a, 0),
    lambda a: np.gradient(a, axis=1),
    lambda a: np.diff(a, axis=1, prepend=0),
    lambda a: np.where(C > 0, a, 0),
    lambda a: a @ M,
    lambda a: 2 * a,
    lambda a: a + C,
]


@pytest.mark.parametrize("seed", range(60))
def test_random_updates_through_views_and_copies(seed):
    def program(u):
        rng, arrays = np.random.default_rng(seed), [u]
        for _ in range(12):
            target, source = (arrays[place] for place in rng.integers(len(arrays), size=2))
            row, other = rng.integers(3, size=2)
            match rng.integers(6):
                case 0:
                    target[row] = source[other]
                case 1:
                    target += source
                case 2:
                    target[row, 1:] *= np.sin(source[other, :-1])
                case _:
                    arrays.append(VIEWS[rng.integers(len(VIEWS))](source))
        return arrays

    check(program, exact=False, points=1)


def test_other_threads_get_ordinary_arrays_meanwhile():
    made = []

    def f(u):
        worker = threading.Thread(target=lambda: made.append(np.zeros(2)))
        worker.start()
        worker.join()
        return ghost_cells(u)

    check(f, points=1)
    assert {type(array) for array in made} == {np.ndarray}


BUFFER = np.zeros((3, 4))
COMPILED = numba.njit(lambda u: u)


def into_buffer(u):
    BUFFER[...] = u
    return BUFFER


def onto_constants(u):
    r = -C
    r += u
    return r


def swallowed(u):
    try:
        return float(u[0, 0]) * u
    except ValueError:
        return u


def lent(u):
    r = np.zeros_like(u)
    alias = np.asarray_chkfinite(r)
    r[...] = u
    return np.fmax(alias, 0)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda u: u if u[0, 0] > 0 else -u, r"an `if`.*test_tracing.py:\d+.*np.where"),
        (lambda u: float(u.sum()), r"float\(\)"),
        (lambda u: int(u[0, 0]) * u, r"int\(\)"),
        (swallowed, r"float\(\)"),
        (into_buffer, r"into an ordinary one.*BUFFER\[...\] = u.*zeros_like"),
        (onto_constants, r"in place.*r \+= u"),
        (lent, "untraced code has seen"),
        (lambda u: np.fft.fft(u).real, "numpy.fft.fft"),
        (lambda u: (u * 1j).real, "complex"),
        (lambda u: u[0][u[0].argmax()], "numpy.argmax"),
        (lambda u: C[u > 0], "as an index"),
        (lambda u: u[u > 0], "mask"),
        (lambda u: u[u > 0].mean(), "mask"),
        (lambda u: u[0, u[0] > 0], "index that depends"),
        (lambda u: u.astype(int), r"astype\(int"),
        (lambda u: u.sort() or u, "ndarray.sort"),
        (lambda u: np.pad(u, 1, "mean"), "numpy.pad"),
        (lambda u: np.multiply.at(u, 0, u[1]) or u, "multiply.at"),
        (lambda u: np.concatenate([u[0], u[1]], 0, BUFFER.ravel()[:8]), "numpy.concatenate with these"),
        (lambda u: np.ma.array(C) * u, "cannot follow"),
        (lambda u: sparse.diags_array(u[0]) @ u[1], "scipy.sparse"),
        (ndimage.laplace, "scipy.ndimage.laplace.*detect_stencil"),
        (lambda u: COMPILED(u), "compiled.*detect_stencil"),
        (lambda u: u[::-1] if isinstance(u, np.ndarray) else u, "something else on a traced array"),
    ],
)
def test_refusals_name_the_operation(f, message):
    with pytest.raises(sc.InputError, match=message):
        sc.detect_pattern(f, np.ones((3, 4)))
    assert np.isfinite(BUFFER).all()
