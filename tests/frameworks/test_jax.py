"""`stencilcolor.jax` against JAX's own dense derivatives."""

import doctest
import warnings

import numpy as np
import pytest
from problems import NEIGHBORS, Waves, arrow, bratu, bratu_jacobian, error_of

import stencilcolor as sc
from stencilcolor.core.problem.couplings import Role

jax = pytest.importorskip("jax")
scj = pytest.importorskip("stencilcolor.jax")
jnp = jax.numpy
BCOO = pytest.importorskip("jax.experimental.sparse").BCOO

pytestmark = pytest.mark.filterwarnings("error")
U = np.random.default_rng(0).random((5, 6))


@pytest.fixture(autouse=True)
def double_precision_and_quick_compiling():
    before = {name: jax.config.values[name] for name in ("jax_enable_x64", "jax_disable_most_optimizations")}
    for name in before:
        jax.config.update(name, True)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


def dense(matrix):
    indices = np.asarray(matrix.indices)
    assert np.array_equal(indices, np.unique(indices, axis=0))
    result = np.zeros(matrix.shape, matrix.dtype)
    result[tuple(indices.T)] = matrix.data
    return result


def test_the_examples_in_the_help_run():
    outcome = doctest.testmod(scj.transforms)
    assert outcome.attempted
    assert not outcome.failed


def known_arrow():
    pattern = arrow(7, 9)
    return sc.color_matrix(pattern, known=np.eye(7, 9) * 3, partition="both", time_limit=0.1)


COLORINGS = {
    "periodic fields": lambda: sc.color_grid(sc.load_stencil("brusselator"), (4, 5), True, time_limit=0),
    "rows": lambda: sc.color_grid(sc.load_stencil("upwind"), (4, 5), partition="row"),
    "both": lambda: sc.color_matrix(arrow(8, 6), partition="both", time_limit=0.1),
    "both, known": known_arrow,
    "partial": lambda: sc.color_grid(sc.Stencil(sc.star(2), required=[(0, 0)]), (4, 5)),
    "known": lambda: sc.color_grid(sc.Stencil(sc.star(2), known=dict.fromkeys(NEIGHBORS, -1.5)), (4, 5)),
    "all known": lambda: sc.color_grid(sc.Stencil([0], known={0: 2.0}), 4),
}


@pytest.mark.parametrize("name", COLORINGS)
def test_every_partition_under_jit(name):
    coloring, rng = COLORINGS[name](), np.random.default_rng(0)
    f = Waves(coloring, rng)
    x = rng.random(f.weights.shape[1])
    wanted = coloring.entries.pattern(Role.REQUIRED, Role.KNOWN)
    result = jax.jit(scj.jacobian(f, coloring, guard="always"))(x)
    assert result.nse == wanted.nnz
    assert error_of(dense(result), f.jacobian(x) * wanted.toarray()) < 1e-13


def energy(u):
    return jnp.sum(jnp.cosh(jnp.diff(u, axis=0))) + jnp.sum(jnp.diff(u, axis=1) ** 4) + jnp.sum(u**3)


dense_hessian = jax.jit(jax.hessian(energy))
SUBSTITUTION = {"partition": "symmetric", "recovery": "substitution"}


@pytest.mark.parametrize(
    "options",
    [{}, {"partition": "symmetric"}, SUBSTITUTION, None],
    ids=["column", "direct", "substitution", "found"],
)
def test_a_hessian_with_every_recovery(options):
    coloring = None if options is None else sc.color_grid(sc.star(2), U.shape, time_limit=0.02, **options)
    result = dense(jax.jit(scj.hessian(energy, coloring, guard=options == SUBSTITUTION))(U))
    assert np.array_equal(result, result.T)
    assert error_of(result, np.reshape(dense_hessian(U), (U.size, -1))) < 1e-13


def test_the_gradient_of_a_hessian():
    coloring = sc.color_grid(sc.star(2), U.shape, time_limit=0.02, **SUBSTITUTION)
    hessian = scj.hessian(energy, coloring, guard="always")
    ours = jax.jit(jax.grad(lambda u: jnp.sum(hessian(u).data ** 2)))(U)
    assert np.allclose(ours, jax.jit(jax.grad(lambda u: jnp.sum(dense_hessian(u) ** 2)))(U))


def test_substitution_along_one_long_chain():
    coloring = sc.color_grid(sc.star(1), 300, partition="symmetric", recovery="substitution", time_limit=0.1)
    assert coloring.num_colors == 2
    x = np.random.default_rng(0).random(300)
    result = dense(jax.jit(scj.hessian(lambda x: jnp.sum(jnp.exp(jnp.diff(x))), coloring, guard=False))(x))
    assert np.allclose(np.diag(result, 1), -np.exp(np.diff(x)), rtol=1e-11)


@pytest.mark.parametrize(
    "given", [None, sc.star(2), sc.star(2).pattern(U.shape)], ids=["none", "stencil", "pattern"]
)
def test_under_vmap_and_jit_with_a_traced_parameter(given):
    jacobian = scj.jacobian(bratu, given)
    batch = jax.jit(jax.vmap(jacobian))(np.stack([U, 2 * U]), np.array([1 / 8, 1 / 8]))
    assert error_of(np.asarray(jax.jit(BCOO.todense)(batch))[1], bratu_jacobian(2 * U)) < 1e-14
    assert sc.verify(jacobian.coloring).num_colors == 5


def test_colors_are_mapped_in_batches(monkeypatch):
    monkeypatch.setattr(scj.recovery, "_BATCH_NUMBERS", 2 * U.size)
    monkeypatch.setattr(scj.recovery, "_MOST_FOLDED", 0)
    assert (
        error_of(dense(jax.jit(scj.jacobian(bratu, sc.star(2), guard=False))(U)), bratu_jacobian(U)) < 1e-14
    )


def test_pytrees_argnums_and_aux():
    def f(state, power, rate):
        return {"b": state["y"] ** power * rate, "a": jnp.diff(state["x"])}, {"total": state["x"].sum()}

    state = {"y": jnp.array([2.0, 3.0]), "x": jnp.arange(3.0)}
    matrix, aux = jax.jit(scj.jacobian(f, argnums=(2, 0), has_aux=True), static_argnums=1)(state, 2, 0.5)
    assert aux == {"total": 3}
    expected = [[0, -1, 1, 0, 0, 0], [0, 0, -1, 1, 0, 0], [4, 0, 0, 0, 2, 0], [9, 0, 0, 0, 0, 3]]
    assert dense(matrix).tolist() == expected
    assert matrix.nse == 8


def test_a_dict_of_fields_has_the_order_of_the_stencil():
    def f(w):
        return {"v": w["v"] ** 2, "p": w["p"] * jnp.pad(w["v"][1:], (0, 1))}

    stencil = sc.Stencil.coupled({("v", "v"): [0], ("p", "p"): [0], ("p", "v"): [1]})
    state = {"v": jnp.array([1.0, 2.0]), "p": jnp.array([3.0, 4.0])}
    expected = [[2, 0, 0, 0], [0, 4, 0, 0], [0, 3, 2, 0], [0, 0, 0, 0]]
    assert dense(jax.jit(scj.jacobian(f, stencil, guard=False))(state)).tolist() == expected
    with pytest.raises(sc.InputError, match='layout="blocked"'):
        scj.jacobian(f, sc.color_grid(stencil, 2))(state)


def test_fields_with_shapes_of_their_own_and_masks():
    def f(w):
        return {"u": w["u"] ** 2, "p": jnp.diff(w["u"]) + w["p"]}

    stencil = sc.Stencil.coupled({("u", "u"): [0], ("p", "p"): [0], ("p", "u"): [0, 1]})
    staggered = scj.jacobian(f, sc.color_grid(stencil, {"u": 2, "p": 1}, time_limit=0), guard=False)
    assert dense(jax.jit(staggered)({"u": jnp.ones(2), "p": jnp.ones(1)})).tolist() == [
        [2, 0, 0],
        [0, 2, 0],
        [-1, 1, 1],
    ]
    masked = sc.color_grid(sc.star(1), 3, mask=np.array([True, False, True]), time_limit=0)
    assert dense(jax.jit(scj.jacobian(jnp.square, masked))(jnp.ones(2))).tolist() == [[2, 0], [0, 2]]


def upwind(u, speed):
    return jnp.where(speed > 0, u - jnp.roll(u, 1), jnp.roll(u, -1) - u) * speed


def test_a_closure_over_a_tracer_is_sampled_with_both_signs():
    x = jnp.arange(6.0)
    result = jax.jit(lambda speed: scj.jacobian(lambda u: upwind(u, speed))(x))(-2.0)
    assert np.array_equal(dense(result), jax.jit(jax.jacfwd(upwind))(x, -2.0))


def test_a_found_pattern_is_checked_at_every_call():
    def f(u, time):
        return u**2 + jnp.where(time > 1e30, jnp.roll(u, 1), 0)

    jacobian, x = jax.jit(scj.jacobian(f)), jnp.arange(6.0)
    assert np.array_equal(dense(jacobian(x, 0.0)), np.diag(2 * x))
    with pytest.warns(RuntimeWarning, match="wrong in row 0"):  # noqa: PT031
        jacobian(x, 1e31)
        jax.effects_barrier()


def test_a_given_stencil_is_checked_once_even_under_jit():
    too_small = sc.Stencil([(0, 0), *NEIGHBORS[:3]])
    with pytest.warns(RuntimeWarning, match=r"Add the offset \(0, -1\)"):
        jax.jit(scj.jacobian(bratu, too_small))(U)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # the stencil holds for the speeds that this user has
        jax.jit(scj.jacobian(upwind, sc.color_grid(sc.Stencil([0, 1]), 6, True)))(jnp.ones(6), -1.0)


@pytest.mark.parametrize(
    "switch", [lambda v, mask: jax.nn.relu(-v), lambda v, mask: jnp.sqrt(v**2 - 2), lambda v, mask: mask * v]
)
def test_a_stencil_that_samples_cannot_judge_is_checked_at_every_call(switch):
    jacobian = jax.jit(scj.jacobian(lambda u, mask: u + switch(jnp.roll(u, 2), mask), sc.star(1)))
    with pytest.warns(RuntimeWarning, match="wrong in row 0"):  # noqa: PT031
        jacobian(np.full(6, -3.0), np.ones(6, dtype=bool))
        jax.effects_barrier()


def test_a_parameter_that_was_zero_at_first_gets_a_new_pattern():
    jacobian, x = scj.jacobian(lambda u, k: u + k * u[::-1], guard=False), np.ones(2)
    assert dense(jax.jit(lambda x: jacobian(x, 0.0))(x)).tolist() == [[1, 0], [0, 1]]
    assert dense(jax.jit(lambda x: jacobian(x, 2.0))(x)).tolist() == [[1, 2], [2, 1]]


def test_functions_with_one_mode_only():
    @jax.custom_vjp
    def doubled(x):
        return 2 * x

    def looped(x):
        return jax.lax.while_loop(lambda s: s[0] < 1, lambda s: (s[0] + 1, 2 * s[1]), (0, x))[1]

    doubled.defvjp(lambda x: (2 * x, None), lambda _, seed: (2 * seed,))
    for f in (doubled, looped):
        assert np.array_equal(dense(jax.jit(scj.jacobian(f))(jnp.ones(4))), 2 * np.eye(4))


def test_single_precision_complex_numbers_and_python_branches():
    single = jax.jit(scj.jacobian(bratu))(U.astype(np.float32))
    assert single.dtype == np.float32
    assert error_of(dense(single), bratu_jacobian(U)) < 1e-6
    assert error_of(dense(jax.jit(scj.jacobian(bratu, sc.star(2)))(U * 1j)), bratu_jacobian(U * 1j)) < 1e-14
    branching = scj.jacobian(lambda x: x**2 if x[0] > 0 else x, np.eye(2))
    assert dense(branching(jnp.array([1.0, 2.0]))).tolist() == [[2, 0], [0, 4]]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jax.jit(scj.jacobian(lambda x, i: x[i]))(jnp.ones(3), jnp.arange(3)), "Pass a coloring"),
        (lambda: scj.jacobian(lambda x: x if x[0] > 0 else -x)(jnp.ones(3)), "pass a coloring"),
        (lambda: scj.jacobian(np.sin, np.eye(3))(jnp.ones(3)), "jax.numpy"),
        (lambda: scj.jacobian(jnp.sin, np.eye(3))(jnp.arange(3)), "no derivative"),
        (lambda: scj.jacobian(jnp.sin, np.eye(3))(jnp.ones(4)), "The variable has the shape"),
        (lambda: scj.jacobian(jnp.diff, np.eye(3))(jnp.ones(3)), "result has the shape"),
        (lambda: scj.jacobian(bratu, sc.color_grid(sc.star(2), U.shape))(U.T), "order of the axes"),
        (lambda: scj.jacobian(jnp.sin, sc.star(2))(jnp.ones(4)), "tell the grid"),
        (lambda: jax.jit(sc.Jacobian(jnp.sin, np.eye(3), "jax"))(jnp.ones(3)), "stencilcolor.jax.jacobian"),
        (lambda: scj.jacobian(jnp.sin, argnums=1)(jnp.ones(3)), "1 positional argument"),
        (lambda: scj.jacobian(jnp.sin, has_aux=True)(jnp.ones(3)), "must return a pair"),
        (lambda: scj.hessian(jnp.sin, np.eye(3))(jnp.ones(3)), "one real number"),
        (lambda: scj.hessian(jnp.sum, sc.color_matrix(np.tri(3)))(jnp.ones(3)), "symmetric"),
    ],
)
def test_bad_calls_are_refused(call, words):
    with pytest.raises(sc.InputError, match=words):
        call()


def test_a_bcoo_matrix_is_a_pattern():
    padded = BCOO((jnp.array([0.0, 1, 1, 0]), jnp.array([[0, 0], [0, 1], [1, 2], [2, 3]])), shape=(2, 3))
    coloring = sc.color_matrix(padded, method="natural")
    assert coloring.entries.pattern().toarray().tolist() == [[1, 1, 0], [0, 0, 1]]
    assert sc.verify(coloring.column_colors, padded).valid
    assert dense(jax.jit(scj.jacobian(lambda x: x[1:], padded))(np.ones(3))).tolist() == [
        [0, 1, 0],
        [0, 0, 1],
    ]
    with pytest.raises(sc.InputError, match="traced by JAX"):
        jax.jit(sc.color_matrix)(padded)
