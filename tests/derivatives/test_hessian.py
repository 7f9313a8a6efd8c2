import numpy as np
import pytest
from problems import ACCURACY, Counted, arrow, bratu, bratu_jacobian, error_of
from scipy import sparse
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RECOVERIES = ["direct", "substitution"]


def chain(size, recovery="direct"):
    return sc.color_grid(sc.star(1), size, partition="symmetric", recovery=recovery)


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize("method", ACCURACY)
def test_hessians_match_dense_ones(recovery, method):
    """The function is sin(x)' W sin(x) / 2 + x' K x / 2. The sizes of x differ, and so do the steps."""
    rng = np.random.default_rng(0)
    for case in range(4 if method == "jax" else 16):
        upper = np.triu(arrow(12, 12) if case % 3 == 0 else rng.random((12, 12)) < 0.2, 1)
        is_known = upper & (rng.random((12, 12)) < 0.3 * (case & 1))
        weights, constants = (
            (half + half.T) for half in rng.uniform(0.5, 1, (12, 12)) * [upper & ~is_known, is_known]
        )
        pattern = upper | upper.T | np.eye(12, dtype=bool)
        required = pattern & (rng.random((12, 12)) < 0.6 if case & 2 else True)
        required |= required.T

        def gradient(x, weights=weights, constants=constants):
            xp = x.__array_namespace__()
            return xp.cos(x) * (weights @ xp.sin(x)) + constants @ x

        x = 3 * rng.normal(size=12)
        dense = np.outer(np.cos(x), np.cos(x)) * weights - np.diag(np.sin(x) * (weights @ np.sin(x)))
        coloring = sc.color_matrix(
            pattern, required, constants, partition="symmetric", recovery=recovery, time_limit=0.1
        )
        result = sc.Hessian(gradient, coloring, method)(x)
        assert isinstance(result, sparse.csr_array)
        assert error_of(result, dense * required + constants) < 10 * ACCURACY[method]
        assert (result != result.T).nnz == 0
        assert error_of(sc.probe(dense + constants, coloring), dense * required + constants) < 1e-13


def test_a_five_point_hessian_takes_three_colors_by_substitution():
    u = np.random.default_rng(1).normal(size=(12, 13))
    coloring = sc.color_grid(sc.star(2), u.shape, partition="symmetric", recovery="substitution")
    gradient = Counted(bratu)
    hessian = sc.Hessian(gradient, coloring, step=2.0**-26, guard=False)
    assert error_of(hessian(u), bratu_jacobian(u)) < 1e-5
    assert (coloring.num_colors, gradient.calls) == (3, 4)


def test_a_column_coloring_serves_too_even_for_one_triangle():
    x = np.linspace(-1, 2, 9)
    whole = sc.Hessian(rosen_der, sc.color_grid(sc.star(1), 9))(x)
    assert error_of(whole, rosen_hess(x)) < 1e-6
    assert (whole != whole.T).nnz == 0
    upper = sc.color_grid(sc.Stencil(sc.star(1), required=[(0,), (1,)]), 9)
    assert error_of(sc.Hessian(rosen_der, upper)(x), np.triu(rosen_hess(x))) < 1e-6


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize(
    ("solver", "way"),
    [
        *((solver, "sparse") for solver in ("Newton-CG", "trust-constr")),
        *((solver, "times") for solver in ("trust-ncg", "trust-krylov")),
        *((solver, "dense") for solver in ("trust-ncg", "trust-krylov", "dogleg", "trust-exact")),
    ],
)
def test_minimize(recovery, solver, way):
    def gradient(x, factor):
        return factor * rosen_der(x)

    hessian = sc.Hessian(gradient, chain(10, recovery))
    options = {
        "sparse": {"hess": hessian},
        "times": {"hessp": hessian.times},
        "dense": {"hess": hessian.dense},
    }
    start = np.linspace(1.05, 1.2, 10)
    found = minimize(lambda x, factor: factor * rosen(x), start, (2.0,), solver, gradient, **options[way])
    assert np.allclose(found.x, 1, atol=1e-3)


def test_products_reuse_the_matrix_until_the_point_moves():
    gradient, x, vector = Counted(rosen_der), np.linspace(0, 1, 8), np.arange(8)
    hessian = sc.Hessian(gradient, chain(8), step=2.0**-26, guard=False)
    for calls in (4, 0, 4):
        x += calls
        assert error_of(hessian.times(x, vector), rosen_hess(x) @ vector) < 1e-6
        assert gradient.take() == calls


def test_an_unsymmetric_pattern_gets_a_message():
    with pytest.raises(sc.InputError, match=r"\(0, 1\) without \(1, 0\)"):
        sc.Hessian(np.sin, sc.color_matrix(np.triu(np.ones((3, 3)))))
    with pytest.raises(sc.InputError, match="square"):
        sc.Hessian(np.sin, sc.color_matrix(np.ones((3, 4))))


@pytest.mark.parametrize("recovery", RECOVERIES)
def test_the_guard_tells_faults_from_kinks(recovery):
    def pulled(x, pull):
        force = pull(np.diff(x))
        return np.pad(force, (1, 0)) - np.pad(force, (0, 1))

    coloring, x = sc.color_matrix(arrow(8, 8), partition="symmetric", recovery=recovery), np.linspace(1, 2, 8)
    with pytest.warns(RuntimeWarning, match="Hessian is wrong.*pattern lacks it"):
        sc.Hessian(rosen_der, coloring)(x)
    with pytest.warns(RuntimeWarning, match="mirror image"):
        sc.Hessian(lambda x: np.triu(arrow(8, 8)) @ x**2, coloring)(x)
    for pull in (lambda gap: np.maximum(gap, 0), lambda gap: gap**3):
        assert sc.Hessian(pulled, chain(8, recovery))(np.zeros(8), pull).shape == (8, 8)
