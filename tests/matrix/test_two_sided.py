import numpy as np
import pytest
from recovery_support import assert_recovers, fewest_two_sided, problem, random_roles, serves_two_sides

import stencilcolor as sc
from stencilcolor.graph.symmetric import greedy as star


def both(matrix, **options):
    return sc.color_matrix(matrix, partition="both", **{"time_limit": 120} | options)


def arrow(size):
    matrix = np.eye(size)
    matrix[0] = matrix[:, 0] = 1
    return matrix


def test_an_arrow_takes_three_colors():
    coloring = both(arrow(5))
    assert coloring.num_colors == 3
    assert coloring.row_colors.max() == 0
    assert sc.verify(coloring).optimal


def test_a_frame_takes_eight_colors():
    frame = np.ones((100, 200))
    frame[2:-2, 2:-2] = 0
    coloring = both(frame)
    assert coloring.num_colors == 8
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("method", ["auto", "exact", "star-bicoloring"])
@pytest.mark.parametrize("matrix", [np.eye(3), np.ones((3, 3))])
def test_ties_go_to_the_columns(matrix, method):
    coloring = both(matrix, method=method)
    assert coloring.num_colors == matrix[0].sum()
    assert (coloring.row_colors == -1).all()


def test_diagonal_blocks_gain_from_a_second_side():
    """Figure 3.10 of Lülfesmann's thesis, where one side takes a color for every column."""
    size, block = 1000, 10
    matrix = np.kron(np.eye(size // block), np.ones((block, block)))
    for line in range(block - 1, size, block):
        matrix[line, line:] = matrix[line:, line] = 1
    coloring = both(matrix, blocks=block)
    assert sc.verify(coloring).num_colors <= 2 * size // block + block - 2


@pytest.mark.parametrize("seed", range(40))
def test_small_patterns_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    roles = random_roles(rng, tuple(rng.integers(2, 6, 2)))
    values, options = problem(roles, rng)
    fewest = fewest_two_sided(roles)
    for method in ("star-bicoloring", "auto", "exact"):
        coloring = both(values, method=method, **options)
        assert serves_two_sides(roles, coloring.column_colors, coloring.row_colors)
        assert coloring.lower_bound <= fewest <= coloring.num_colors
        assert sc.verify(coloring).bound == "confirmed"
        assert_recovers(coloring, values, roles)
    assert coloring.optimal


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_two_sides_are_never_worse_than_one(seed):
    rng = np.random.default_rng(seed)
    roles = random_roles(rng, (18, 22))
    roles[2:, 2:][rng.random((16, 20)) < 0.7] = -1
    values, options = problem(roles, rng)
    coloring = both(values, **options)
    for side in ("column", "row"):
        assert coloring.num_colors <= sc.color_matrix(values, partition=side, **options).num_colors
    assert sc.verify(coloring).bound == "confirmed"
    assert_recovers(coloring, values, roles)
    again = both(values, n_jobs=2, **options)
    assert np.array_equal(again.column_colors, coloring.column_colors)
    assert np.array_equal(again.row_colors, coloring.row_colors)


def test_a_required_diagonal_keeps_the_one_sided_proof():
    cycle = np.eye(7) + np.roll(np.eye(7), 1, axis=1)
    coloring = both(cycle, blocks=1)
    assert (coloring.num_colors, coloring.row_colors.max()) == (3, -1)
    assert sc.verify(coloring).optimal


def test_the_weight_shifts_the_work_between_the_sides():
    sides = [both(arrow(6), method="star-bicoloring", weight=weight) for weight in (0.01, 100)]
    assert (sides[0].column_colors == -1).all()
    assert (sides[1].row_colors == -1).all()


@pytest.mark.parametrize("weight", [0, -1, float("nan"), float("inf"), "2", True])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(sc.InputError, match="weight must be a positive number"):
        both(arrow(3), weight=weight)


@pytest.mark.parametrize("method", ["auto", "exact", "star-bicoloring"])
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 3)])
def test_no_entries_take_no_colors(shape, method):
    coloring = both(np.zeros(shape), method=method)
    assert coloring.num_colors == 0
    assert sc.verify(coloring).optimal


def test_no_time_still_gives_valid_colors():
    coloring = both(np.random.default_rng(0).random((60, 60)) < 0.2, time_limit=0)
    assert coloring.cut_short
    assert sc.verify(coloring).bound == "confirmed"


@pytest.mark.parametrize("method", ["auto", "star-bicoloring"])
def test_a_pass_that_is_cut_short_gives_way_to_one_side(method, monkeypatch):
    monkeypatch.setattr(star, "_GRACE", 0)
    coloring = both(sc.star(1).pattern(500), method=method, time_limit=0)
    assert (coloring.num_colors, coloring.method) == (3, "natural, on columns alone")
    assert sc.verify(coloring).bound == "confirmed"
