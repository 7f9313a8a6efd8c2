import numpy as np
import pytest
from scipy import sparse

import stencilcolor as sc

ARROW = np.eye(8)
ARROW[0] = ARROW[:, 0] = 1
FIRST_APART = np.minimum(np.arange(8), 1)
FIRST_ALONE = np.where(np.arange(8), -1, 0)
PATH = sc.star(1).pattern(9)


@pytest.mark.parametrize("method", ["auto", "exact", "natural"])
@pytest.mark.parametrize("partition", ["column", "row"])
def test_colors_that_no_search_would_find_are_kept_and_proven(partition, method):
    order = np.random.default_rng(0).permutation(12**3)
    matrix = sc.star(3).pattern((12, 12, 12))[order][:, order]
    colors = sc.color_grid(sc.star(3), (12, 12, 12)).column_colors[order]
    coloring = sc.color_matrix(matrix, partition=partition, method=method, start=colors)
    assert np.array_equal(getattr(coloring, f"{partition}_colors"), colors)
    assert (coloring.method, coloring.cut_short) == ("given", False)
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("partition", ["column", "row", "both", "symmetric"])
def test_poor_colors_are_bettered_unless_there_is_no_time(partition):
    assert sc.verify(sc.color_matrix(PATH, partition=partition, start=np.arange(9))).num_colors == 3
    kept = sc.color_matrix(PATH, partition=partition, start=np.arange(9), time_limit=0)
    assert (kept.row_colors if partition == "row" else kept.column_colors).tolist() == list(range(9))
    assert sc.verify(kept).num_colors == 9
    assert not kept.optimal


def test_two_sides_come_as_a_pair():
    coloring = sc.color_matrix(ARROW, partition="both", start=(FIRST_APART, FIRST_ALONE))
    assert (coloring.method, coloring.row_colors.tolist()) == ("given", FIRST_ALONE.tolist())
    assert sc.verify(coloring).num_colors == 3
    by_rows = sc.color_matrix(ARROW, partition="both", start=(None, range(8)), time_limit=0)
    assert sc.verify(by_rows).num_colors == by_rows.row_colors.max() + 1 == 8


def test_colors_may_have_gaps_any_shape_or_come_in_a_result():
    matrix, grid = sc.star(2).pattern((2, 9)), sc.color_grid(sc.star(2), (2, 9))
    for start in (grid, grid.to_array().tolist(), 10.0 * grid.to_array() + 1, (grid.column_colors, None)):
        coloring = sc.color_matrix(matrix, start=start, time_limit=0)
        assert np.array_equal(coloring.column_colors, grid.column_colors)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [0, 1] * 4 + [0]}, r"not a valid coloring.*entry \(1, 0\)"),
        ({"start": [0, 1] * 4 + [0], "partition": "symmetric"}, "not a valid coloring"),
        ({"start": [0] * 9, "partition": "symmetric", "recovery": "substitution"}, "does not reach"),
        ({"start": [-1] * 9}, "not a valid coloring"),
        ({"start": range(8)}, "8 colors for the 9 columns"),
        ({"start": (range(9), range(3)), "partition": "both"}, "3 colors for the 9 rows"),
        ({"start": (range(9), range(9))}, 'pass partition="both"'),
        ({"start": np.arange(9) - 2}, "the color -2"),
        ({"start": np.arange(9) / 2}, "whole number"),
        ({"start": [np.nan] * 9}, "whole number"),
        ({"start": "colors.npy"}, "whole number"),
    ],
)
def test_invalid_colors_are_refused(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.color_matrix(PATH, **options)


@pytest.mark.parametrize(
    ("partition", "recovery"),
    [
        ("column", "direct"),
        ("row", "direct"),
        ("both", "direct"),
        ("symmetric", "direct"),
        ("symmetric", "substitution"),
    ],
)
def test_colors_are_taken_exactly_if_the_checker_accepts_them(partition, recovery):
    rng, taken = np.random.default_rng(0), 0
    for _ in range(80):
        matrix = rng.random((6, 6)) < 0.2
        matrix |= matrix.T
        draw = np.triu(rng.random((6, 6)))
        draw += np.triu(draw, 1).T
        problem = {
            "required": matrix & (draw < 0.7),
            "known": sparse.csr_array(1.0 * (matrix & (draw > 0.85))),
        }
        problem |= {"partition": partition, "recovery": recovery}
        colors, rows = rng.integers(-1, 7, 6), rng.integers(-1, 2, 6) if partition == "both" else None
        start = colors if rows is None else (colors, rows)
        try:
            count = sc.verify(colors, matrix, row_colors=rows, **problem).num_colors
        except sc.InvalidColoring:
            with pytest.raises(sc.InputError, match="not a valid coloring"):
                sc.color_matrix(matrix, start=start, **problem)
            continue
        taken += 1
        assert sc.verify(sc.color_matrix(matrix, start=start, time_limit=0, **problem)).num_colors == count
        assert sc.verify(sc.color_matrix(matrix, start=start, time_limit=0.05, **problem)).num_colors <= count
    assert taken > 10
