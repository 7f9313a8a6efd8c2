import warnings

import numpy as np
import pytest
from problems import ACCURACY, NEIGHBORS, Counted, Waves, arrow, bratu

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAPE = (8, 9)
U = np.random.default_rng(0).normal(size=SHAPE)


def ahead(u, axis=0):
    return np.roll(u, -1, axis)


@pytest.mark.parametrize("method", ACCURACY)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_missing_offset_is_named_once(method, dtype):
    coloring = sc.color_grid(sc.Stencil([(0, 0), *NEIGHBORS[:3]]), SHAPE)
    jacobian = sc.Jacobian(bratu, coloring, method)
    with pytest.warns(
        RuntimeWarning, match=r"reads the input at .* about -(1|0\.99).*offset \(0, -1\)"
    ) as seen:
        jacobian(U.astype(dtype))
    assert [warning.filename for warning in seen] == [__file__]
    jacobian(U)
    sc.Jacobian(bratu, coloring, method, guard=False)(U)


@pytest.mark.parametrize("method", ACCURACY)
def test_stale_constants_are_named(method):
    known = {**dict.fromkeys(NEIGHBORS, -1), (1, 0): -1.001}
    coloring = sc.color_grid(sc.Stencil(sc.star(2), known=known), SHAPE)
    with pytest.warns(RuntimeWarning, match=r"about -1, but its known value is -1\.001"):
        sc.Jacobian(bratu, coloring, method)(U)
    sc.Jacobian(bratu, coloring, method, known={(1, 0): -1})(U)


def test_forgotten_wrapping_and_forgotten_fields():
    with pytest.warns(RuntimeWarning, match=r"at \(7, \d\) reads the input at \(0, \d\).*periodic="):
        sc.Jacobian(lambda u: u * ahead(u), sc.color_grid(sc.star(2), SHAPE))(U)
    stencil = sc.Stencil.coupled({("u", "u"): [(0,)], ("v", "v"): [(0,)]})
    coloring = sc.color_grid(stencil, 9, periodic=True, layout="blocked")
    with pytest.warns(RuntimeWarning, match=r"equation 'v' .* field 'u' .* offset \(1,\)"):
        sc.Jacobian(lambda w: np.stack([w[0], w[1] * ahead(w[0])]), coloring)(U[:2])


@pytest.mark.parametrize(
    ("method", "partition", "cases"),
    [("forward", "column", 40), ("central", "column", 20), ("jax", "row", 3), ("jax", "both", 3)],
)
def test_one_missing_entry_is_found_anywhere(method, partition, cases):
    rng = np.random.default_rng(1)
    for _ in range(cases):
        pattern = arrow(12, 15) if partition == "both" else rng.random((12, 15)) < 0.2
        waves = Waves(sc.color_matrix(pattern, method="natural"), rng)
        row, column = rng.choice(np.argwhere(pattern))
        pattern[row, column] = False
        coloring = sc.color_matrix(pattern, partition=partition, time_limit=0.1)
        with pytest.warns(RuntimeWarning, match=rf"entry \({row}, {column}\) is about"):
            sc.Jacobian(waves, coloring, method)(rng.normal(size=15) / 2)


def upwind(u):
    return np.where(u > 0, u - np.roll(u, 1, 0), ahead(u) - u) * u


def spectral(u):
    """The five-point Laplacian by transforms, whose rounding errors reach every point."""
    down, across = (2 * np.cos(2 * np.pi * np.fft.fftfreq(side)) for side in u.shape)
    return np.fft.ifft2(np.fft.fft2(u) * (down[:, None] + across - 4)).real.astype(u.dtype)


NOISE = np.random.default_rng(2)
AWKWARD = {
    "flat": lambda u: u**2 * ahead(u),
    "saddle": lambda u: u * ahead(u),
    "kinks": lambda u: np.abs(u - ahead(u)) + np.maximum(u, ahead(u, 1)),
    "upwind": upwind,
    "jump": lambda u: np.sign(u - ahead(u)),
    "steep": lambda u: np.tanh(1e6 * (u - ahead(u))),
    "offset": lambda u: 1e9 + u * ahead(u),
    "cancelling": lambda u: (1e7 + u * ahead(u)) - 1e7,
    "spectral": spectral,
    "spectral with a large mean": lambda u: spectral(u + 1e3),
    "noisy": lambda u: u + 1e-9 * NOISE.normal(size=u.shape),
    "constant": np.zeros_like,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_no_false_alarm(name):
    coloring = sc.color_grid(sc.star(2), SHAPE, periodic=True, time_limit=0.1)
    with warnings.catch_warnings(record=True, action="always") as seen:
        for x in (0 * U, 0 * U + 1, U, 1e-9 * U, 1e6 * U, U * 10.0 ** (3 * U[::-1])):
            for dtype in (np.float64, np.float32):
                for method in ("forward", "central"):
                    sc.Jacobian(AWKWARD[name], coloring, method)(x.astype(dtype))
                    if dtype == np.float32 or name == "jump":  # here there may truly be no usable step
                        seen[:] = [warning for warning in seen if "is inaccurate" not in str(warning.message)]
                    assert not seen


def test_false_suspects_do_not_hide_a_fault():
    with pytest.warns(RuntimeWarning, match=r"offset \(1, 1\)"):
        sc.Jacobian(
            lambda u: AWKWARD["kinks"](u) + 0.1 * ahead(ahead(u), 1),
            sc.color_grid(sc.star(2), SHAPE, periodic=True, time_limit=0.1),
        )(0 * U)


def test_a_partial_jacobian_is_not_guarded():
    f = Counted(bratu)
    sc.Jacobian(f, sc.color_grid(sc.Stencil(sc.star(2), required=[(0, 0)]), SHAPE), step=1e-8, guard=False)(U)
    assert f.calls == 3


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("term", [np.abs, np.real, lambda u: np.abs(u) * u, np.conj])
def test_the_complex_step_is_checked_against_a_real_one(term, dtype):
    jacobian = sc.Jacobian(
        lambda u: bratu(u) + term(u), sc.color_grid(sc.star(2), SHAPE), "complex", step=1e-20
    )
    with pytest.warns(RuntimeWarning, match="drops imaginary parts"):
        jacobian(U.astype(dtype))


@pytest.mark.parametrize("name", ["flat", "saddle", "steep", "offset", "cancelling", "upwind"])
def test_no_false_alarm_for_the_complex_step(name):
    coloring = sc.color_grid(sc.star(2), SHAPE, periodic=True, time_limit=0.1)
    with warnings.catch_warnings(record=True, action="always") as seen:
        for x in (0 * U, 0 * U + 1, U, 1e-9 * U, 1e6 * U, U * 10.0 ** (3 * U[::-1])):
            for dtype in (np.float64, np.float32):
                sc.Jacobian(AWKWARD[name], coloring, "complex")(x.astype(dtype))
    assert not [warning for warning in seen if "is wrong" in str(warning.message)]


def test_the_complex_step_needs_no_room():
    result = sc.Jacobian(np.exp, sc.color_matrix(np.eye(2)), "complex", bounds=(0, 0))(np.zeros(2))
    assert np.allclose(result.data, 1)
