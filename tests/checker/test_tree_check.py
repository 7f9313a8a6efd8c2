from dataclasses import replace

import numpy as np
import pytest
from separator_support import published, random_problem, solve

import stencilcolor as sc
from stencilcolor.checker.grid.tree import check_tree
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.rules.tree import Level, SeparatorTree
from support import dense_roles, is_valid, random_stencil


def edited(tree, rng, num_colors):
    """A copy with one color, renaming or half changed."""
    leaves = [leaf.copy() for leaf in tree.leaves]
    levels = [Level(axis, halves.copy(), renamings.copy()) for axis, halves, renamings in tree.levels]
    kind = rng.integers(3) if levels else 0
    if kind == 0:
        leaf = leaves[rng.integers(len(leaves))]
        leaf.flat[rng.integers(leaf.size)] = rng.integers(-1, max(num_colors, 1))
    else:
        _, halves, renamings = levels[rng.integers(len(levels))]
        if kind == 1:
            rng.shuffle(renamings[rng.integers(len(halves))])
        else:
            halves.flat[rng.integers(halves.size)] = rng.integers(3)
    return SeparatorTree(tuple(leaves), tuple(levels), tree.overlap)


def passes(coloring):
    try:
        check_tree(coloring)
    except sc.InvalidColoring:
        return False
    return True


def test_an_edited_tree_passes_only_if_its_colors_are_valid():
    rng = np.random.default_rng(0)
    verdicts = []
    for seed in range(40):
        stencil, shape = random_problem(seed, 120)
        coloring, roles = solve(stencil, shape), dense_roles(stencil, shape)
        for _ in range(15):
            changed = replace(coloring, rule=edited(coloring.rule, rng, coloring.num_colors))
            verdicts.append(passes(changed))
            if verdicts[-1]:
                assert is_valid(roles, changed.to_array()), seed
                assert set(changed.to_array().flat) - {-1} == set(range(coloring.num_colors))
    assert 50 < sum(verdicts) < 500


def test_a_tree_passes_for_another_stencil_only_if_valid_there():
    rng = np.random.default_rng(1)
    coloring = solve(sc.Stencil([(0, 0), (1, 1), (-1, 1), (0, -1), (1, 0)]), (12, 11))
    verdicts = []
    for _ in range(150):
        stencil = random_stencil(rng, radius=int(rng.integers(1, 3)), most=3)
        other = replace(coloring, stencil=stencil)
        verdicts.append(passes(other))
        assert not verdicts[-1] or is_valid(dense_roles(stencil, (12, 11)), other.to_array())
    assert 10 < sum(verdicts) < 140


def test_a_wrong_renaming_deep_in_a_huge_grid_names_a_real_clash():
    coloring = solve(published("5pt"), (10**9, 10**9))
    levels = list(coloring.rule.levels)
    levels[30] = levels[30]._replace(renamings=np.roll(levels[30].renamings, 1, axis=1))
    changed = replace(coloring, rule=replace(coloring.rule, levels=tuple(levels)))
    with pytest.raises(sc.InvalidColoring, match=r"row at .* columns at .* and at") as caught:
        check_tree(changed)
    words = str(caught.value).replace(")", "(").split("(")[1::2]
    row, first, second = (tuple(map(int, word.split(","))) for word in words)
    assert first != second
    assert changed[first] == changed[second]
    assert {tuple(np.subtract(column, row)) for column in (first, second)} <= set(published("5pt").offsets)


def test_a_leaf_is_checked_at_each_distance_from_the_edges():
    """Only the row 3 points before them ties two neighbors, so the first leaf alone would pass."""
    stencil = sc.Stencil([0, 3, 4], required=[0, 3])
    leaf = np.array([[0], [0], [0], [1], [2], [3]], dtype=np.int8)
    alone = replace(solve(stencil, 6), rule=SeparatorTree((leaf,), (), (4,)), num_colors=4)
    assert passes(alone)
    longer = SeparatorTree((np.concatenate([leaf[3:], leaf]),), (), (4,))
    assert not passes(replace(alone, rule=longer, grid=Grid.of(stencil, 9)))


@pytest.mark.parametrize(
    "change",
    [
        {"num_colors": 4},
        {"num_colors": 6},
        {"grid": Grid((40, 41), (False,) * 2)},
        {"grid": Grid((40, 40), (True,) * 2)},
    ],
)
def test_other_claims_are_refused(change):
    assert not passes(replace(solve(published("5pt"), (40, 40)), **change))
