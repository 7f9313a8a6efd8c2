"""Windows of every kind of rule equal slices of the whole array."""

import numpy as np
import pytest

import stencilcolor as sc
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice

LOPSIDED = sc.Stencil([(1, 2), (-1, 0), (0, 1)], required=[(1, 2), (0, 1)])
CASES = {
    "formula": (sc.star(3), (9, 30, 70)),
    "sheared": (sc.Stencil([(0, 0), (2, 0), (-2, 0), (-1, -2)]), (40, 33)),
    "idle columns": (LOPSIDED, (21, 20)),
    "strip": (sc.star(2, 2), (2, 300)),
    "rotation": (sc.star(2), (101, 103), True),
    "interleaved": (sc.load_stencil("brusselator"), (31, 8), (True, False)),
    "blocked": (sc.load_stencil("stokes-mac"), (12, 13), False, "blocked"),
}


@pytest.mark.parametrize("name", CASES)
def test_windows_equal_slices(name):
    coloring = sc.color_grid(*CASES[name], time_limit=1)
    whole = coloring.to_array()
    assert (whole.dtype, whole.shape, whole.flags.c_contiguous) == (np.int8, coloring.shape, True)
    assert np.array_equal(coloring.column_colors, whole.ravel())
    assert (coloring.row_colors == -1).all()
    assert np.array_equal(coloring[..., 1], np.asarray(coloring)[..., 1])
    rng = np.random.default_rng(0)
    for _ in range(200):
        key = tuple(
            int(rng.integers(-side, side))
            if rng.random() < 0.2
            else slice(*rng.integers(-side - 2, side + 2, 2).tolist(), int(rng.choice([1, 1, 2, 7, -1, -3])))
            for side in whole.shape[: rng.integers(1, whole.ndim + 1)]
        )
        assert np.array_equal(coloring[key], whole[key])


def test_rules_follow_their_definitions():
    table = np.arange(7 * 5 * 2, dtype=np.int8).reshape(7, 5, 2)
    rule = Blocks(table, ((Run(3000, 0, 3), Run(8, 3, 4)), (Run(2, 0, 2), Run(4000, 2, 3))))
    down, across = [0, 1, 2] * 1000 + [3, 4, 5, 6] * 2, [0, 1] + [2 + x % 3 for x in range(4000)]
    assert np.array_equal(rule.window([range(3008), range(4002)]), table[np.ix_(down, across)])
    i, j, k = np.indices((50, 60, 70))
    large = Lattice(
        np.array([[1, 0, 58], [0, 1, 52], [0, 0, 61]]), np.arange(61, dtype=np.int8).reshape(1, 1, 61, 1)
    )
    assert np.array_equal(large.window([range(50), range(60), range(70)])[..., 0], (3 * i + 9 * j + k) % 61)


def test_a_huge_grid_gives_windows_and_refuses_arrays():
    coloring = sc.color_grid(sc.star(2), (10**9, 10**9))
    corner = np.indices((4, 3)) + np.array([10**9 - 4, 5 * 10**8])[:, None, None]
    assert np.array_equal(
        coloring[-4:, 5 * 10**8 : 5 * 10**8 + 3], eval(coloring.formula, dict(zip("ij", corner, strict=True)))
    )
    for whole in (coloring.to_array, coloring.seed, lambda: coloring.column_colors, lambda: coloring[:, :]):
        with pytest.raises(sc.InputError, match="Take windows"):
            whole()
    for key in (10**9, (0, 0, 0), [1, 2], 1.5):
        with pytest.raises(IndexError):
            coloring[key]


def test_a_result_prints_what_it_knows():
    text = str(sc.color_grid(sc.load_stencil("9pt-star"), (100, 200)))
    for part in ("9pt-star", "100x200", "10 colors, proven minimal", "4x4 window", "lattice", "% 10"):
        assert part in text
