import warnings

import numpy as np
import pytest
from domain_support import lake, staggered_stokes

import stencilcolor as sc

WET = lake(14)[:, :12]
BOX = np.random.default_rng(0).uniform(1, 2, WET.shape)
PATTERN = sc.star(2).pattern(WET.shape, mask=WET)
EXACT = PATTERN.toarray() * 2 * BOX[WET] + np.diag(np.cos(BOX[WET]))


@pytest.fixture(scope="module")
def coloring():
    return sc.color_grid(sc.star(2), WET.shape, mask=WET)


def on_box(u, xp=np):
    squares = xp.pad(xp.where(WET, u, 0) ** 2, 1)
    around = squares[2:, 1:-1] + squares[:-2, 1:-1] + squares[1:-1, 2:] + squares[1:-1, :-2]
    return around + squares[1:-1, 1:-1] + xp.sin(u)


def on_unknowns(u):
    return PATTERN @ u**2 + np.sin(u)


@pytest.mark.parametrize("method", ["forward", "central", "complex"])
@pytest.mark.parametrize("land", [0.0, 1e20, np.nan])
def test_both_forms_give_one_matrix(coloring, method, land):
    box = np.asfortranarray(np.where(WET, BOX, land))

    def sees_the_land(t, u):
        np.testing.assert_array_equal(u[~WET], box[~WET])
        return on_box(u)

    with warnings.catch_warnings(action="error"):
        value, J = sc.Jacobian(sees_the_land, coloring, method, 1).with_value(0.0, box)
        np.testing.assert_allclose(J.toarray(), EXACT, atol=1e-6)
        np.testing.assert_array_equal(value, on_box(box))
        np.testing.assert_allclose(
            sc.Jacobian(on_unknowns, coloring, method).dense(BOX[WET]), EXACT, atol=1e-6
        )


def test_land_of_nan_costs_no_further_calls(coloring):
    def calls_at_the_second_point(land):
        calls, box = [], np.where(WET, BOX, land)
        jacobian = sc.Jacobian(lambda u: calls.append(0) or on_box(u), coloring)
        jacobian(box)
        calls.clear()
        jacobian(box + 1e-6)
        return len(calls)

    assert calls_at_the_second_point(np.nan) == calls_at_the_second_point(1e6) == 6


@pytest.mark.parametrize("partition", ["column", "row"])
def test_jax_takes_the_whole_box(partition):
    jnp = pytest.importorskip("jax.numpy")
    coloring = sc.color_grid(sc.star(2), WET.shape, mask=WET, partition=partition)
    np.testing.assert_allclose(sc.Jacobian(lambda u: on_box(u, jnp), coloring, "jax").dense(BOX), EXACT)


def test_options_take_the_whole_box(coloring):
    def bounded(u):
        assert (u <= BOX).all()
        return on_box(u)

    jacobian = sc.Jacobian(bounded, coloring, bounds=(None, BOX), scale=np.where(WET, 1, np.nan))
    np.testing.assert_allclose(jacobian.dense(BOX, f0=on_box(BOX)), EXACT, atol=1e-6)
    by_column = sc.Jacobian(on_box, coloring, scale=np.ones(WET.shape[1]))
    np.testing.assert_allclose(by_column.dense(BOX), EXACT, atol=1e-6)


def test_probe_and_preconditioner(coloring):
    assert np.array_equal(sc.probe(lambda v: EXACT @ v, coloring).toarray(), EXACT)
    partial = sc.color_grid(sc.Stencil(sc.star(2), required=[(0, 0)]), WET.shape, mask=WET)
    lower, upper = sc.preconditioner(sc.Jacobian(on_box, partial), at=BOX, entries="required").factors()
    np.testing.assert_allclose((lower @ upper).toarray(), np.diag(EXACT.diagonal()), atol=1e-5)


def test_known_entries_take_new_values():
    stencil = sc.Stencil(sc.star(2), known={(0, 1): 1.0, (0, -1): 1.0})
    sides = sc.Stencil([(0, 1), (0, -1)]).pattern(WET.shape, mask=WET)
    coloring = sc.color_grid(stencil, WET.shape, mask=WET)
    jacobian = sc.Jacobian(lambda u: (PATTERN + 2 * sides) @ u, coloring, known={(0, 1): 3.0, (0, -1): 3.0})
    assert coloring.num_colors == 3
    np.testing.assert_allclose(jacobian.dense(BOX[WET]), (PATTERN + 2 * sides).toarray(), atol=1e-6)


def test_a_hessian_on_a_mask():
    coloring = sc.color_grid(sc.star(2), WET.shape, mask=WET, partition="symmetric", recovery="substitution")
    hessian = sc.Hessian(lambda u: PATTERN @ u[WET] + u[WET] ** 2, coloring)
    np.testing.assert_allclose(hessian.times(BOX, BOX), PATTERN @ BOX[WET] + 2 * BOX[WET] ** 2, rtol=1e-5)


def test_staggered_fields_in_both_forms():
    stencil, shapes = staggered_stokes(5, 4)
    coloring, matrix = sc.color_grid(stencil, shapes), stencil.pattern(shapes)
    inside = coloring.to_array() >= 0
    x = np.random.default_rng(0).uniform(1, 2, inside.shape)
    for f, point in (lambda u: matrix @ u**2, x[inside]), (lambda u: matrix @ u[inside] ** 2, x):
        np.testing.assert_allclose(
            sc.Jacobian(f, coloring).dense(point), matrix.toarray() * 2 * x[inside], atol=1e-6
        )


def test_the_guard_names_points_and_repair_widens():
    narrow = sc.color_grid(sc.Stencil([(0, 0), (0, 1), (0, -1), (1, 0)]), WET.shape, mask=WET)
    with pytest.warns(RuntimeWarning, match=r"Add the offset \(-1, 0\)"):
        sc.Jacobian(on_box, narrow)(BOX)
    for land in 0, np.nan:
        jacobian, box = sc.Jacobian(on_box, narrow, repair=True), np.where(WET, BOX, land)
        for _ in range(2):
            np.testing.assert_allclose(jacobian.dense(box, f0=on_box(box)), EXACT, atol=1e-6)


def test_other_shapes_and_nan_inside_are_refused(coloring):
    for x in BOX.T, BOX[WET][1:]:
        with pytest.raises(sc.InputError, match=r"whole box \(14, 12\), or the \d+ numbers"):
            sc.Jacobian(on_box, coloring)(x)
    with pytest.raises(sc.InputError, match=r"nan at the index \(9, 4\)"):
        sc.Jacobian(on_box, coloring)(np.where(np.arange(168).reshape(14, 12) == 112, np.nan, BOX))
