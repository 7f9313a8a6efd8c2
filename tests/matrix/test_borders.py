import numpy as np
import pytest
from scipy import sparse

import stencilcolor as sc


def bordered(inner, rows=(), columns=()):
    """With full rows and columns inserted so that they get these numbers."""
    height, width = inner.shape[0] + len(rows), inner.shape[1] + len(columns)
    inner = inner.tocoo()
    moved = np.delete(np.arange(height), rows)[inner.row], np.delete(np.arange(width), columns)[inner.col]
    matrix = sparse.coo_array((inner.data, moved), shape=(height, width)).tolil()
    for row in rows:
        matrix[row] = 1
    for column in columns:
        matrix[:, column] = 1
    return matrix.tocsr()


CUBE = sc.star(3).pattern((16, 16, 16))


@pytest.mark.parametrize(
    ("rows", "columns"),
    [([4096], [4096]), ([0], [0]), ([4096], [0]), ([7, 2000], [99]), ([0], []), ([], [5])],
)
def test_each_dense_line_costs_two_sides_one_color(rows, columns):
    coloring = sc.color_matrix(bordered(CUBE, rows, columns), partition="both", time_limit=None)
    assert coloring.num_colors == 7 + len(rows) + len(columns)
    assert sc.verify(coloring).optimal


def test_an_equation_that_a_constraint_replaces_hides_no_grid():
    matrix = CUBE.tolil()
    matrix[1000] = 1
    coloring = sc.color_matrix(matrix, partition="both", time_limit=None)
    assert sc.verify(coloring).num_colors == 8


@pytest.mark.parametrize("partition", ["column", "row"])
def test_dense_columns_add_to_the_count_and_to_the_proof(partition):
    matrix = bordered(sc.star(2, radius=2).pattern((90, 90)), columns=[0, 4000])
    coloring = sc.color_matrix(
        matrix if partition == "column" else matrix.T, partition=partition, time_limit=None
    )
    assert coloring.num_colors == 12
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("role", ["known", "required"])
def test_a_dense_row_that_is_not_needed_costs_nothing(role):
    matrix = bordered(CUBE, [0], [0])
    in_part = (np.arange(4097) == 0) == (role == "known")
    part = sparse.diags_array(1.0 * in_part) @ matrix
    coloring = sc.color_matrix(matrix, **{role: part}, time_limit=None)
    assert coloring.num_colors == 8
    assert sc.verify(coloring).optimal


@pytest.mark.parametrize("recovery", ["direct", "substitution"])
@pytest.mark.usefixtures("stopped_clock")
def test_a_symmetric_border_costs_one_color(recovery):
    inner = sc.box(2).pattern((30, 30))
    options = {"partition": "symmetric", "recovery": recovery, "time_limit": 1}
    coloring = sc.color_matrix(bordered(inner, [450], [450]), **options)
    assert sc.verify(coloring, time_limit=0).num_colors <= (10 if recovery == "direct" else 7)


@pytest.mark.parametrize("partition", ["column", "row", "both", "symmetric"])
def test_random_borders_with_required_and_known_entries_stay_valid(partition):
    rng = np.random.default_rng(0)
    for _ in range(12):
        matrix = rng.random((60, 60)) < 0.02
        matrix[rng.integers(60, size=rng.integers(3))] = rng.random(60) < 0.8
        matrix[:, rng.integers(60, size=rng.integers(3))] = rng.random((60, 1)) < 0.8
        draw = rng.random((60, 60))
        if partition == "symmetric":
            matrix, draw = matrix | matrix.T, np.triu(draw) + np.triu(draw, 1).T
        required, known = matrix & (draw < rng.choice([0.05, 0.5, 0.9])), 1.0 * (matrix & (draw > 0.9))
        coloring = sc.color_matrix(matrix, required, known, partition=partition, time_limit=0.05)
        assert sc.verify(coloring, time_limit=0.1).valid
