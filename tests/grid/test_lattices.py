import itertools

import numpy as np
import pytest

from stencilcolor.core.rules.lattice import lattice_period
from stencilcolor.grid.geometry.sublattices import Sublattices, cosets, without_images


def listed(forbidden, periods, index):
    return np.concatenate(
        [b for b, _ in Sublattices(forbidden, periods).batches(index)]
        + [np.zeros((0, len(periods), len(periods)), int)]
    )


def holds(basis, vector):
    weights = np.linalg.solve(basis.T, vector)
    return np.allclose(weights, weights.round())


def test_the_number_of_sublattices_is_the_published_one():
    """OEIS A000203 and A001001."""
    assert [len(listed(np.zeros((0, 2), int), (0, 0), n)) for n in range(1, 9)] == [1, 3, 4, 7, 6, 12, 8, 15]
    assert [len(listed(np.zeros((0, 3), int), (0, 0, 0), n)) for n in range(1, 9)] == [
        1,
        7,
        13,
        35,
        31,
        91,
        57,
        155,
    ]


@pytest.mark.parametrize("periods", [(0, 0, 0), (6, 0, 4), (12, 6, 2)])
def test_filters_agree_with_linear_algebra(periods):
    half = np.random.default_rng(1).integers(-2, 3, (3, 3))
    expected = [
        basis.tolist()
        for basis in listed(np.zeros((0, 3), int), (0, 0, 0), 12)
        if not any(holds(basis, v) for v in half) and all(holds(basis, v) for v in np.diag(periods))
    ]
    assert expected
    assert listed(np.vstack([half, -half]), periods, 12).tolist() == expected


def test_cosets_and_periods():
    basis = np.array([[2, 1, 3], [0, 3, 2], [0, 0, 4]])
    points = np.random.default_rng(0).integers(-9, 9, (40, 3))
    cells = cosets(basis, points)[0]
    for a, b in itertools.combinations(range(40), 2):
        assert (cells[a] == cells[b]) == holds(basis, points[a] - points[b])
    orders = [next(n for n in itertools.count(1) if holds(basis, n * unit)) for unit in np.eye(3)]
    assert list(lattice_period(basis.tolist())) == orders


def test_one_lattice_stays_of_each_class():
    """The sublattices of the square lattice, up to its symmetries: OEIS A145393."""
    square = np.array(
        [
            np.eye(2, dtype=int)[:, o] * s
            for o in ([0, 1], [1, 0])
            for s in itertools.product((1, -1), repeat=2)
        ]
    )
    counts = [len(without_images(listed(np.zeros((0, 2), int), (0, 0), n), square)) for n in range(1, 9)]
    assert counts == [1, 2, 2, 4, 3, 5, 3, 7]
