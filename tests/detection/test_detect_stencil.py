import numba
import numpy as np
import pytest
from problems import bratu
from scipy import ndimage

import stencilcolor as sc
from support import random_stencil


def laplacian(u, mode="constant"):
    p = np.pad(u, 1, mode)
    return p[2:, 1:-1] + p[:-2, 1:-1] + p[1:-1, 2:] + p[1:-1, :-2] - 4 * u


def offsets(found):
    return [step for (step,) in found.stencil.offsets]


def test_bratu_goes_from_function_to_jacobian():
    x = np.zeros((12, 14))
    found = sc.detect_stencil(bratu, x)
    assert (found.stencil, found.interior, found.periodic) == (sc.star(2), sc.star(2), (False, False))
    coloring = sc.color_grid(found.stencil, found.shape, periodic=found.periodic)
    assert coloring.num_colors == 5
    expected = np.transpose([-laplacian(e.reshape(x.shape)).ravel() - e / 8 for e in np.eye(x.size)])
    assert np.allclose(sc.Jacobian(bratu, coloring)(x).toarray(), expected, atol=1e-6)
    assert not x.any()


def test_evaluations_do_not_grow_with_the_grid():
    calls = []
    counts = {
        sc.detect_stencil(lambda u: calls.append(1) or bratu(u), np.zeros((side, side))).evaluations
        for side in (16, 200)
    }
    assert counts == {len(calls) / 2}
    assert len(calls) / 2 < 64


@numba.njit
def gray_scott(w):
    rows, columns, _ = w.shape
    out = np.empty_like(w)
    for i in range(rows):
        for j in range(columns):
            for f in range(2):
                around = (
                    w[i - 1, j, f] + w[(i + 1) % rows, j, f] + w[i, j - 1, f] + w[i, (j + 1) % columns, f]
                )
                out[i, j, f] = around - 4 * w[i, j, f] + (2 * f - 1) * w[i, j, 0] * w[i, j, 1] ** 2
    return out


def test_compiled_periodic_system_whose_coupling_vanishes_at_x():
    found = sc.detect_stencil(gray_scott, np.zeros((16, 20, 2)), ["u", "v"])
    reads = {("u", "u"): sc.star(2), ("v", "v"): sc.star(2), ("u", "v"): [(0, 0)], ("v", "u"): [(0, 0)]}
    assert found.stencil == sc.Stencil.coupled(reads)
    assert (found.periodic, found.shape, found.layout) == ((True, True), (16, 20), "interleaved")
    assert "periodic 16x20 grid" in str(found)


@pytest.mark.parametrize("seed", range(40))
def test_random_stencils_come_back(seed):
    rng = np.random.default_rng(seed)
    dims, fields = int(rng.integers(1, 4)), int(rng.integers(1, 4))
    stencil = random_stencil(rng, dims, fields, partial=False)
    shape, layout = tuple(rng.integers(8, 13, dims).tolist()), ("interleaved", "blocked")[seed % 2]
    periodic = tuple(bool(reach and rng.random() < 0.5) for reach in stencil.reach)
    matrix = stencil.pattern(shape, periodic, layout)
    x = np.zeros((fields, *shape) if layout == "blocked" else (*shape, fields))
    found = sc.detect_stencil(lambda u: matrix @ u.ravel() ** 3, x, list(stencil.fields))
    assert (found.stencil, found.periodic, found.shape, found.layout) == (stencil, periodic, shape, layout)


@pytest.mark.parametrize("side", range(1, 8))
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("radius", [1, 2])
def test_tiny_grids_get_their_exact_pattern(side, periodic, radius):
    matrix = sc.star(2, radius).pattern((side, 6), periodic)
    found = sc.detect_stencil(lambda u: matrix @ u.ravel(), np.ones((side, 6)))
    assert (found.stencil.pattern(found.shape, found.periodic) != matrix).nnz == 0


@pytest.mark.parametrize("speed", [lambda u: u, lambda u: np.roll(u, 1) + u, lambda u: u - 3])
def test_both_sides_of_an_upwind_switch(speed):
    def burgers(u):
        return u * np.where(speed(u) > 0, u - np.roll(u, 2), np.roll(u, -2) - u)

    found = sc.detect_stencil(burgers, np.ones(40))
    assert {-2, 0, 2} <= set(offsets(found)) <= {-2, -1, 0, 2}
    assert found.periodic == (True,)


@pytest.mark.parametrize("side", range(12, 30))
def test_a_limiter(side):
    def muscl(u):
        left, right = u - np.roll(u, 1), np.roll(u, -1) - u
        slope = np.where(left * right > 0, np.where(abs(left) < abs(right), left, right), 0)
        flux = np.where(u + np.roll(u, -1) > 0, u + slope / 2, np.roll(u - slope / 2, -1)) ** 2
        return flux - np.roll(flux, 1)

    assert offsets(sc.detect_stencil(muscl, np.ones(side))) == [-2, -1, 0, 1, 2]


def test_a_density_stays_positive_while_its_velocity_turns():
    def flow(w):
        density, speed = w
        if (density <= 0).any():
            raise ValueError("negative density")
        return np.stack(
            [np.where(speed > 0, np.roll(density, 1), np.roll(density, -1)), np.log(density) * speed]
        )

    found = sc.detect_stencil(flow, np.ones((2, 30)), ["rho", "v"])
    assert {(-1,), (1,)} <= set(found.stencil.by_pair()["rho", "rho"])
    assert found.layout == "blocked"


def test_a_threshold_in_a_field_that_must_stay_positive():
    def melting(heat):
        return np.sqrt(heat) + np.where(heat > 400, np.roll(heat, 1), 0)

    assert offsets(sc.detect_stencil(melting, np.full(20, 300.0))) == [-1, 0]


def test_a_domain_that_ends_at_x():
    assert sc.detect_stencil(lambda u: laplacian(np.sqrt(1 - u**2)), np.ones((9, 9))).stencil == sc.star(2)


@pytest.mark.parametrize("side", [6, 9, 50])
def test_wider_rows_at_the_edges(side):
    found = sc.detect_stencil(lambda u: u + np.gradient(u, axis=0, edge_order=2), np.zeros((side, 11)))
    assert found.stencil == sc.Stencil([(step, 0) for step in range(-2, 3)])
    assert found.interior == sc.Stencil([(-1, 0), (0, 0), (1, 0)])
    assert found.periodic == (False, False)
    assert "2 offsets seen only away from the middle" in str(found)


@pytest.mark.parametrize(
    ("row", "offset"),
    [((0, 0), (1, 1)), ((39, 0), (-3, 2)), ((39, 39), (-1, -1)), ((7, 0), (0, 2)), ((13, 29), (-3, 0))],
)
def test_one_odd_row(row, offset):
    def f(u):
        r = bratu(u)
        r[row] += u[tuple(np.add(row, offset))]
        return r

    assert set(sc.detect_stencil(f, np.zeros((40, 40))).stencil.offsets) == {*sc.star(2).offsets, offset}


def test_one_axis_wraps_between_fixed_walls():
    def channel(u):
        r = laplacian(u, "wrap")
        r[[0, -1]] = u[[0, -1]]
        return r

    found = sc.detect_stencil(channel, np.zeros((10, 12)))
    assert (found.stencil, found.periodic) == (sc.star(2), (False, True))


@pytest.mark.parametrize("dtype", [np.float32, np.complex128, np.int64])
def test_other_number_types(dtype):
    assert sc.detect_stencil(bratu, np.ones((9, 9), dtype), args=(0.5,)).stencil == sc.star(2)


def test_a_function_that_reuses_its_output_and_spoils_its_input():
    out = np.empty((9, 9, 9))

    def f(u):
        ndimage.laplace(u, output=out)
        u[...] = 0
        return out

    assert sc.detect_stencil(f, np.ones(out.shape)).stencil == sc.star(3)


def constrained(u):
    r = bratu(u)
    r[0, 0] = u.sum()
    return r


@pytest.mark.parametrize(
    ("f", "shape", "options", "message"),
    [
        (lambda u: u - u.mean(), (20, 20), {}, "whole of axis"),
        (lambda u: u - u.mean(), (200, 200), {}, "changes 40,000 outputs"),
        (lambda u: np.cumsum(u, axis=1), (20, 20), {}, "Sums over the grid"),
        (constrained, (20, 20), {}, "Sums over the grid"),
        (lambda u: bratu(u.reshape(70, 70)).ravel(), (4900,), {}, "70 points away.*x is flat"),
        (lambda u: u + np.random.default_rng().random(), (9,), {}, "different results"),
        (np.zeros_like, (9,), {}, "No output"),
        (np.diff, (9,), {}, "one output for each input"),
        (lambda u: u * np.nan, (9,), {}, "inside its domain"),
        (lambda u: None, (9,), {}, "array of numbers"),
        (np.sin, (9, 3), {"fields": 2}, "no axis for 2 fields"),
        (np.sin, (2, 9, 2), {"fields": 2}, "Pass layout"),
        (np.sin, (9, 2), {"fields": "uv"}, "list of names"),
        (np.sin, (9, 2), {"fields": ["u", "u"]}, "twice"),
        (np.sin, (9,), {"layout": "block"}, "Did you mean"),
        (np.sin, (), {}, "1 to 4 axes"),
        (np.sin, (0,), {}, "empty"),
        (np.sin, (9,), {"args": 1}, "tuple"),
        ("sin", (9,), {}, "must be a function"),
    ],
)
def test_refusals(f, shape, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.detect_stencil(f, np.ones(shape), **options)
