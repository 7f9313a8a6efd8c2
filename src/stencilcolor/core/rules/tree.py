"""The rule that the separator solver returns: a few small colored boxes, and how to join them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors, Integers, Point
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.rules.rule import Rule

MAX_TREE_COLORS = 127
"""Leaves and renamings are int8."""
MAX_TREE_LEVELS = 256
"""Enough to halve four sides of 64 bits each, and within Python's limit on recursion."""

_BLOCKS_IN_WINDOW = 256
"""Blocks that a window is painted from. More cost Python calls, and fewer are seldom used twice."""
_SMALLEST_BLOCK, _LARGEST_BLOCK = 2**12, 2**20
"""Points. A smaller block costs more to call than to copy, and a larger one leaves the near caches."""
_KEPT_BYTES = 2**26
"""Bytes of finished blocks that are kept, which bounds what a window needs beyond its own size."""
_BLOCK_OVERHEAD = 512
"""Bytes that a kept block's key and array header take."""
_POINTS_AT_ONCE = 2**17
"""Points looked up in one call of the kernel, so that Ctrl-C is heard between calls."""
_AXIS, _CUT, _LOW, _HIGH = range(4)
"""The places in a row of packed joins."""
_SAME = bytes(range(256))
"""The renaming that changes nothing."""
_DESCENT_COST = 100
"""Points of a block that can be written in the time it takes to look one point up from the root."""


class Level(NamedTuple):
    """Node n joins the nodes `halves[n]` of the level below along `axis`, the low one first.

    The low half keeps its colors. Color c of the high half becomes `renamings[n, c]`.
    """

    axis: int
    halves: Integers
    renamings: Colors


@dataclass(frozen=True, eq=False)
class SeparatorTree(Rule):
    """Two halves share their separator, a slab `overlap[axis]` points thick.

    `leaves` have the fields last. `levels` rise from them to the root, the one node of the last level.
    A node may serve many parents, so the tree's size follows its depth and not the grid's area.
    """

    leaves: tuple[Colors, ...]
    levels: tuple[Level, ...]
    overlap: Point

    @cached_property
    def shapes(self) -> list[list[Point]]:
        """The box of every node, by height and then by number. The leaves have height 0."""
        shapes = [[leaf.shape[:-1] for leaf in self.leaves]]
        for axis, halves, _ in self.levels:
            pairs = [(shapes[-1][low], shapes[-1][high]) for low, high in halves.tolist()]
            shapes.append(
                [(*a[:axis], a[axis] + b[axis] - self.overlap[axis], *a[axis + 1 :]) for a, b in pairs]
            )
        return shapes

    def cut(self, height: int, node: int) -> int:
        """Where the separator of a node begins, and with it the high half."""
        axis, halves, _ = self.levels[height - 1]
        return self.shapes[height - 1][int(halves[node, 0])][axis] - self.overlap[axis]

    def window(self, axes: Sequence[range]) -> Colors:
        out = np.empty((*map(len, axes), self.leaves[0].shape[-1]), dtype=np.int8)
        block_points = min(max(out.size // _BLOCKS_IN_WINDOW, _SMALLEST_BLOCK), _LARGEST_BLOCK)
        edge = block_points ** (1 / len(axes))
        sides = self.shapes[-1][0]
        touched = prod(min(x[-1] - x[0] + edge, side) for x, side in zip(axes, sides, strict=True))
        if touched < _DESCENT_COST * prod(out.shape[:-1]):
            _Painter(self, block_points).paint(len(self.levels), 0, _SAME, list(axes), out)
            return out
        starts = np.array([x.start for x in axes], dtype=np.int64)
        steps = np.array([x.step if len(x) > 1 else 1 for x in axes], dtype=np.int64)
        lengths = np.array(out.shape[:-1], dtype=np.int64)
        points = out.reshape(-1, out.shape[-1])
        for first in range(0, len(points), _POINTS_AT_ONCE):
            _look_up(*self._packed, starts, steps, lengths, first, points[first : first + _POINTS_AT_ONCE])
        return out

    @cached_property
    def _packed(self) -> tuple[Integers, Colors, Integers, Colors]:
        """The tree for `_look_up`. Joins are numbered upward through all levels, and leaf n is -1 - n."""
        joins: list[tuple[int, int, int, int]] = []
        below = [-1 - leaf for leaf in range(len(self.leaves))]
        for height, (axis, halves, _) in enumerate(self.levels, 1):
            first = len(joins)
            for node, (low, high) in enumerate(halves.tolist()):
                joins.append((axis, self.cut(height, node), below[low], below[high]))
            below = list(range(first, len(joins)))
        renamings = [level.renamings for level in self.levels] or [np.zeros((0, 0), dtype=np.int8)]
        firsts = np.cumsum([0, *map(prod, self.shapes[0])])
        return (
            np.array(joins, dtype=np.int64).reshape(-1, 4),
            np.concatenate(renamings).astype(np.int8),
            np.column_stack([firsts[:-1], self.shapes[0]]).astype(np.int64, order="C"),
            np.concatenate([leaf.reshape(-1, leaf.shape[-1]) for leaf in self.leaves]).astype(np.int8),
        )


def tree_damage(tree: SeparatorTree, grid: Grid) -> str | None:
    """What keeps a tree from giving colors on `grid` at all, valid or not. None if nothing does."""
    dims, leaves = len(grid.shape), tree.leaves
    if any(grid.periodic) or len(tree.overlap) != dims or min(tree.overlap) < 0:
        return "its separators do not suit the grid"
    if not leaves or any(leaf.shape[dims:] != (grid.num_fields,) or not leaf.size for leaf in leaves):
        return "its leaves do not have the grid's axes and fields"
    if len(tree.levels) > MAX_TREE_LEVELS:
        return f"it has more than {MAX_TREE_LEVELS} levels"
    num_colors = tree.levels[0].renamings.shape[-1] if tree.levels else MAX_TREE_COLORS
    if num_colors > MAX_TREE_COLORS or any(leaf.min() < -1 or leaf.max() >= num_colors for leaf in leaves):
        return "a leaf has a color out of range"
    below = len(leaves)
    for axis, halves, renamings in tree.levels:
        if not 0 <= axis < dims or halves.shape[1:] != (2,) or not halves.size:
            return "a level has no axis or no pairs of halves"
        if halves.min() < 0 or halves.max() >= below:
            return "a join names a half that does not exist"
        below = len(halves)
        if renamings.shape != (below, num_colors) or (np.sort(renamings) != np.arange(num_colors)).any():
            return "a renaming is no permutation of the colors"
        if any(leaf.shape[axis] <= tree.overlap[axis] for leaf in leaves):
            return "a leaf is no thicker than its separator"
    if below != 1 or tree.shapes[-1][0] != grid.shape:
        return "its root does not have the grid's shape"
    return None if _halves_are_cut_alike(tree) else "two halves are cut differently along their separator"


def _halves_are_cut_alike(tree: SeparatorTree) -> bool:
    """Gives each node one number for each axis, which stands for its length and all its cuts along that."""
    numbers: dict[tuple[int, int], int] = {}
    cuts = [[-side for side in shape] for shape in tree.shapes[0]]
    for axis, halves, _ in tree.levels:
        above = []
        for low, high in halves.tolist():
            joined = list(cuts[low])
            joined[axis] = cuts[high][axis]
            if joined != cuts[high]:
                return False
            joined[axis] = numbers.setdefault((cuts[low][axis], cuts[high][axis]), len(numbers))
            above.append(joined)
        cuts = above
    return True


class _Painter:
    """Fills a window from whole nodes of about `block_points` points, each built once.

    A renaming is a table for `bytes.translate`, which is quicker than NumPy here and leaves -1 alone.
    """

    def __init__(self, tree: SeparatorTree, block_points: int) -> None:
        self._tree = tree
        self._block_points = block_points
        self._blocks: dict[tuple[int, int, bytes], Colors] = {}
        self._kept = 0

    def paint(self, height: int, node: int, names: bytes, axes: list[range], out: Colors) -> None:
        if height == 0 or prod(self._tree.shapes[height][node]) <= self._block_points:
            out[...] = self._block(height, node, names)[tuple(slice(x.start, x.stop, x.step) for x in axes)]
            return
        axis, cut, low, high, renaming = self._join(height, node)
        along, before = axes[axis], (slice(None),) * axis
        count = len(range(along.start, min(along.stop, cut), along.step))
        if count:
            part = [*axes[:axis], along[:count], *axes[axis + 1 :]]
            self.paint(height - 1, low, names, part, out[(*before, slice(count))])
        if rest := along[count:]:
            part = [*axes[:axis], range(rest.start - cut, rest.stop - cut, rest.step), *axes[axis + 1 :]]
            self.paint(height - 1, high, renaming.translate(names), part, out[(*before, slice(count, None))])

    def _join(self, height: int, node: int) -> tuple[int, int, int, int, bytes]:
        axis, halves, renamings = self._tree.levels[height - 1]
        low, high = halves[node].tolist()
        renaming = renamings[node].astype(np.int8).tobytes()
        return axis, self._tree.cut(height, node), low, high, renaming + _SAME[len(renaming) :]

    def _block(self, height: int, node: int, names: bytes) -> Colors:
        if (block := self._blocks.get((height, node, names))) is not None:
            return block
        if names != _SAME:
            plain = self._block(height, node, _SAME)
            block = np.frombuffer(plain.tobytes().translate(names), dtype=np.int8).reshape(plain.shape)
        elif height == 0:
            block = self._tree.leaves[node].astype(np.int8)
        else:
            axis, cut, low, high, renaming = self._join(height, node)
            head = self._block(height - 1, low, _SAME)[(*(slice(None),) * axis, slice(cut))]
            block = np.concatenate([head, self._block(height - 1, high, renaming)], axis)
        if self._kept > _KEPT_BYTES:
            self._blocks.clear()
            self._kept = 0
        self._blocks[height, node, names] = block
        self._kept += block.nbytes + _BLOCK_OVERHEAD
        return block


@kernel
def _look_up(
    joins: Integers,
    renamings: Colors,
    leaves: Integers,
    cells: Colors,
    starts: Integers,
    steps: Integers,
    lengths: Integers,
    first: int,
    out: Colors,
) -> None:
    """The points of a window from number `first` on, each by its own walk from the root.

    A row of `joins` is (axis, cut, low, high). One of `leaves` is (first cell, *shape).
    """
    point = np.empty(len(starts), dtype=np.int64)
    turns = np.empty(len(joins), dtype=np.int64)
    for place in range(len(out)):
        rest = first + place
        for axis in range(len(point) - 1, -1, -1):
            point[axis] = starts[axis] + rest % lengths[axis] * steps[axis]
            rest //= lengths[axis]
        node, count = len(joins) - 1, 0
        while node >= 0:
            if point[joins[node, _AXIS]] < joins[node, _CUT]:
                node = joins[node, _LOW]
            else:
                point[joins[node, _AXIS]] -= joins[node, _CUT]
                turns[count] = node
                count += 1
                node = joins[node, _HIGH]
        cell = 0
        for axis in range(len(point)):
            cell = cell * leaves[-1 - node, 1 + axis] + point[axis]
        for field in range(out.shape[1]):
            color = cells[leaves[-1 - node, 0] + cell, field]
            if color >= 0:
                for turn in range(count - 1, -1, -1):
                    color = renamings[turns[turn], color]
            out[place, field] = color
