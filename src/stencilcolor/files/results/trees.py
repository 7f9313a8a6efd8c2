"""Separator trees as plain JSON values.

Levels are listed from the leaves upward, and a join can only name nodes of the level below it.
"""

from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.tree import MAX_TREE_COLORS, Level, SeparatorTree, tree_damage
from stencilcolor.files.results.records import array, damaged, member, number, numbers


def encode_tree(tree: SeparatorTree) -> dict[str, Any]:
    return {
        "overlap": list(tree.overlap),
        "leaves": [{"shape": list(leaf.shape[:-1]), "colors": leaf.ravel().tolist()} for leaf in tree.leaves],
        "levels": [
            {"axis": axis, "halves": halves.tolist(), "renamings": renamings.tolist()}
            for axis, halves, renamings in tree.levels
        ],
    }


def decode_tree(data: Any, stencil: Stencil, grid: Grid) -> SeparatorTree:
    """A tree that gives colors on the whole grid. Whether those are valid is for `verify` to say."""
    overlap = numbers(member(data, "overlap", list), "overlap", 0, MAX_INDEX, stencil.dims)
    leaves = tuple(_leaf(leaf, grid) for leaf in member(data, "leaves", list))
    levels = tuple(_level(level, stencil.dims) for level in member(data, "levels", list))
    tree = SeparatorTree(leaves, levels, overlap)
    if damage := tree_damage(tree, grid):
        raise damaged(damage)
    return tree


def _leaf(data: Any, grid: Grid) -> Array:
    shape = numbers(member(data, "shape", list), "shape", 1, MAX_INDEX, len(grid.shape))
    return array(data, "colors", -1, MAX_TREE_COLORS - 1, (*shape, grid.num_fields)).astype(np.int8)


def _level(data: Any, dims: int) -> Level:
    axis = number(data, "axis", 0, dims - 1)
    halves = [numbers(pair, "halves", 0, MAX_INDEX, 2) for pair in member(data, "halves", list)]
    rows = member(data, "renamings", list)
    width = len(rows[0]) if rows and isinstance(rows[0], list) else 0
    renamings = [numbers(row, "renamings", 0, MAX_TREE_COLORS - 1, width) for row in rows]
    return Level(axis, np.array(halves, dtype=np.int64), np.array(renamings, dtype=np.int8))
