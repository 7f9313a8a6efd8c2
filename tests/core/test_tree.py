import numpy as np
import pytest
from separator_support import published, random_problem, solve

from stencilcolor.core.rules import tree as tree_module


def spelled_out(tree):
    """The whole array, by building every node in full."""
    nodes = list(tree.leaves)
    for axis, halves, renamings in tree.levels:
        nodes = [
            np.concatenate(
                [
                    nodes[low].take(range(nodes[low].shape[axis] - tree.overlap[axis]), axis),
                    np.append(renaming, -1)[nodes[high]],
                ],
                axis,
            )
            for (low, high), renaming in zip(halves, renamings, strict=True)
        ]
    return nodes[0]


@pytest.mark.parametrize("descent_cost", [0, 10**9], ids=["point by point", "in blocks"])
def test_windows_equal_the_whole_array(descent_cost, monkeypatch):
    monkeypatch.setattr(tree_module, "_DESCENT_COST", descent_cost)
    monkeypatch.setattr(tree_module, "_SMALLEST_BLOCK", 40)
    monkeypatch.setattr(tree_module, "_LARGEST_BLOCK", 40)
    monkeypatch.setattr(tree_module, "_KEPT_BYTES", 5000)
    rng = np.random.default_rng(0)
    for seed in range(25):
        stencil, shape = random_problem(seed, 2000)
        tree = solve(stencil, shape).rule
        whole = spelled_out(tree)
        assert np.array_equal(tree.window([range(side) for side in shape]), whole)
        for _ in range(10):
            starts = [int(rng.integers(side)) for side in shape]
            axes = [
                range(start, int(rng.integers(start, side)) + 1, int(rng.integers(1, 9)))
                for start, side in zip(starts, shape, strict=True)
            ]
            assert np.array_equal(tree.window(axes), whole[np.ix_(*axes)])


def test_windows_of_a_huge_grid_agree_with_each_other():
    coloring = solve(published("9pt-star"), (10**18, 10**9))
    sparse = coloring[:: 10**16, 5 :: 10**7]
    assert sparse.shape == (100, 100)
    block = coloring[7 * 10**16 : 7 * 10**16 + 300, 10**8 : 10**8 + 300]
    assert block[0, 5] == sparse[7, 10]
    assert np.array_equal(block[299], coloring[7 * 10**16 + 299, 10**8 : 10**8 + 300])
    assert block.flags.writeable
