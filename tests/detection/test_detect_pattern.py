"""The worked examples, the interface, and random programs against JAX."""

from itertools import pairwise

import numpy as np
import pytest
from problems import bratu

import stencilcolor as sc


def places(matrix):
    return set(zip(*(axis.tolist() for axis in matrix.tocoo().coords), strict=True))


def test_two_equations_with_constants_off_the_diagonal():
    pattern, known = sc.detect_pattern(
        lambda x: [np.sin(x[0]) - x[1], x[0] + x[1] ** 2], np.zeros(2), constants=True
    )
    assert pattern.toarray().tolist() == [[1, 1], [1, 1]]
    assert (known.nnz, known.toarray().tolist()) == (2, [[0, -1], [1, 0]])
    assert sc.color_matrix(pattern, known=known).num_colors == 1


def test_bratu_takes_one_color_through_its_constants():
    x = np.linspace(0, 1, 64).reshape(8, 8)
    pattern, known = sc.detect_pattern(bratu, x, constants=True)
    assert (pattern.nnz - known.nnz, known.nnz) == (64, 224)
    assert (pattern != sc.star(2).pattern((8, 8))).nnz == 0
    coloring = sc.color_matrix(pattern, known=known)
    sc.verify(coloring)
    assert coloring.num_colors == 1
    expected = np.diag(5 - np.exp(x.ravel()) / 8) - pattern.toarray()
    assert np.allclose(sc.Jacobian(bratu, coloring)(x).toarray(), expected, atol=1e-6)


def test_exact_and_conservative_hessians():
    def f(x):
        return x[0] * x[1] + x[2] ** 2

    exact, known = sc.detect_pattern(f, np.zeros(3), hessian=True, constants=True)
    assert places(exact) == {(0, 1), (1, 0), (2, 2)}
    assert known.toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 2]]
    assert places(sc.detect_pattern(f, np.zeros(3), hessian=True, depth=1)) == {
        (0, 0),
        (1, 1),
        *places(exact),
    }


def test_depth_refines_a_tree_of_products():
    def f(x):
        for turn in range(4):
            x = x[::2] + x[1::2] if turn % 2 else x[::2] * x[1::2]
        return x[0]

    counts = [sc.detect_pattern(f, np.ones(16), hessian=True, depth=d).nnz for d in (0, 1, 2, 3, None)]
    assert counts == [256, 128, 96, 80, 80]


def test_a_quadratic_energy_has_a_constant_hessian_beside_its_diagonal():
    pattern, known = sc.detect_pattern(
        lambda u: np.diff(u) @ np.diff(u) / 2 + np.exp(u).sum(), np.zeros(5000), hessian=True, constants=True
    )
    assert (pattern.nnz, known.nnz, set(known.data)) == (14998, 9998, {-1})


@pytest.mark.parametrize("f", [lambda x: 3.0, np.sum])
def test_constant_and_linear_functions_have_an_empty_hessian(f):
    pattern = sc.detect_pattern(f, np.ones(4), hessian=True)
    assert (pattern.shape, pattern.nnz) == ((4, 4), 0)


def test_a_running_sum_costs_no_more_than_its_terms():
    assert sc.detect_pattern(lambda x: sum(v * v for v in x), np.ones(30_000), hessian=True).nnz == 30_000


def test_a_factor_that_happens_to_be_zero_keeps_its_entries():
    pattern, known = sc.detect_pattern(
        lambda u, c: c * u[::-1], np.ones(3), args=(np.zeros(3),), constants=True
    )
    assert places(pattern) == places(known) == {(0, 2), (1, 1), (2, 0)}


def test_unknowns_are_numbered_in_c_order_whatever_the_memory_layout():
    x = np.asfortranarray(np.ones((3, 4), dtype=np.int32))
    assert places(sc.detect_pattern(lambda u: u[1, 2:] * 2, x)) == {(0, 6), (1, 7)}


def test_a_dense_pattern_is_refused_before_it_is_built():
    with pytest.raises(sc.InputError, match="dense"):
        sc.detect_pattern(lambda u: u - u.mean(), np.ones(300_000))
    with pytest.raises(sc.InputError, match="dense"):
        sc.detect_pattern(np.linalg.norm, np.ones(300_000), hessian=True)


@pytest.mark.parametrize(
    ("f", "x", "options", "message"),
    [
        (np.sin, [1, 2], {"hessian": True}, "one number"),
        (np.sum, [1, 2], {"depth": 1}, "hessian=True"),
        (np.sum, [1, 2], {"depth": -1, "hessian": True}, "at least 0"),
        (np.sum, [1, 2], {"hessian": "exact"}, "True or False"),
        (np.sin, [1j], {}, "real numbers"),
        (np.sin, ["a"], {}, "array of numbers"),
        (np.sin, [np.nan], {}, "NaN"),
        (lambda x: (x, x[0]), [1, 2], {}, "Join its parts"),
    ],
)
def test_bad_arguments(f, x, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.detect_pattern(f, x, **options)


def assigned(xp, a, key, value):
    if xp is not np:
        return a.at[key].set(value)
    a = a.copy()
    a[key] = value
    return a


def scattered(xp, a, key, value):
    if xp is not np:
        return a.at[key].add(value)
    a = a.copy()
    np.add.at(a, key, value)
    return a


# Steps on 3x4 arrays: `a` and `b` are traced, `c` is constant and half zero, and `k` holds four indices.
STEPS = [
    lambda xp, a, b, c, k: a + b,
    lambda xp, a, b, c, k: 2 * a - b / 4 + c,
    lambda xp, a, b, c, k: a * b,
    lambda xp, a, b, c, k: a * c - b,
    lambda xp, a, b, c, k: a**2,
    lambda xp, a, b, c, k: a / (2 + b * b),
    lambda xp, a, b, c, k: xp.sin(a),
    lambda xp, a, b, c, k: xp.maximum(a, b) + abs(b),
    lambda xp, a, b, c, k: xp.where(a > c, b, -a),
    lambda xp, a, b, c, k: xp.where(c > 0, a, b),
    lambda xp, a, b, c, k: xp.where(c > 0, a, 3.0),
    lambda xp, a, b, c, k: xp.roll(a, int(k[0]), axis=1),
    lambda xp, a, b, c, k: a[::-1, k],
    lambda xp, a, b, c, k: a.T.reshape(3, 4),
    lambda xp, a, b, c, k: xp.pad(a, 1, constant_values=2.0)[:-2, 2:],
    lambda xp, a, b, c, k: xp.diff(xp.concatenate([a, b[:1]]), axis=0),
    lambda xp, a, b, c, k: a + b.sum(axis=0),
    lambda xp, a, b, c, k: a - b[:, :2].prod(axis=1, keepdims=True),
    lambda xp, a, b, c, k: xp.cumsum(a, axis=1),
    lambda xp, a, b, c, k: xp.gradient(a, 0.5, axis=1),
    lambda xp, a, b, c, k: c[:, :3] @ a,
    lambda xp, a, b, c, k: a[:, :2] @ b[:2],
    lambda xp, a, b, c, k: xp.einsum("ij,kj,kj->ij", a, c, b),
    lambda xp, a, b, c, k: assigned(xp, a, (slice(1, None), slice(2)), b[:2, 2:]),
    lambda xp, a, b, c, k: assigned(xp, a, c > 0, 1.5),
    lambda xp, a, b, c, k: scattered(xp, a, (1, k), b[0]),
]


def random_program(seed):
    rng = np.random.default_rng(seed)
    script = [
        (
            STEPS[rng.integers(len(STEPS))],
            rng.integers(count),
            rng.normal(size=(3, 4)) * rng.integers(2, size=(3, 4)),
            rng.integers(4, size=4),
        )
        for count in range(1, rng.integers(3, 8))
    ]

    def program(x, xp):
        values = [x]
        for step, other, c, k in script:
            values.append(step(xp, values[-1], values[other], c, k))
        return values[-1].ravel()

    return program


def assert_covers(detected, dense):
    pattern, known = detected
    assert not (abs(dense) > 1e-12)[pattern.toarray() == 0].any()
    assert np.allclose(dense[known.tocoo().coords], known.data)


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_against_jax(seed):
    jax = pytest.importorskip("jax")
    program, x = random_program(seed), np.zeros((3, 4))

    def objective(x, xp):
        y = program(x, xp)
        return y[:3] @ np.array([1.0, -2.0, 0.5]) + y[5] * y[7]

    jacobian = sc.detect_pattern(program, x, args=(np,), constants=True)
    hessians = [
        sc.detect_pattern(objective, x, args=(np,), constants=True, hessian=True, depth=depth)
        for depth in (0, 1, 2, None)
    ]
    for (coarse, _), (fine, known) in pairwise(hessians):
        assert places(fine) <= places(coarse)
        assert (known != known.T).nnz == (fine != fine.T).nnz == 0
    with jax.enable_x64():
        first, second = jax.jacfwd(program), jax.hessian(objective)
        both = jax.jit(lambda x: (first(x, jax.numpy), second(x, jax.numpy)))
        for point in np.random.default_rng(seed).normal(size=(4, 3, 4)):
            dense_jacobian, dense_hessian = (np.reshape(np.asarray(part), (12, 12)) for part in both(point))
            assert_covers(jacobian, dense_jacobian)
            for hessian in hessians:
                assert_covers(hessian, dense_hessian)
