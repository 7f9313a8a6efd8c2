"""The check of a separator tree, node by node.

If the halves of every join agree on their separator, then the grid shows each leaf whole and only
renamed. If separators are as thick as a conflict is long, then any two columns in conflict lie in one
leaf. What remains is to check each leaf, once for each way in which it lies towards the grid's edges.
"""

from functools import cache

import numpy as np

from stencilcolor.core.arrays import Colors, Flags, Point
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.tree import MAX_TREE_COLORS, SeparatorTree, tree_damage

_ROW_STRIDE = MAX_TREE_COLORS + 1
"""A row and a color make the one key `row * _ROW_STRIDE + color`."""


def check_tree(coloring: GridColoring) -> None:
    """Raise `InvalidColoring` unless every required entry is exposed by the colors 0 .. num_colors - 1."""
    tree, grid = coloring.rule, coloring.grid
    assert isinstance(tree, SeparatorTree)
    if damage := tree_damage(tree, grid):
        raise InvalidColoring(f"The separator tree is damaged: {damage}.")
    checker = _Checker(coloring, tree)
    used = checker.check_node(len(tree.levels), 0, (0,) * len(grid.shape))
    if used != set(range(min(coloring.num_colors, len(used) + 1))):
        raise InvalidColoring(
            f"The result counts {coloring.num_colors} colors, but its columns use {sorted(used)}."
        )


class _Checker:
    def __init__(self, coloring: GridColoring, tree: SeparatorTree) -> None:
        self.coloring, self.tree = coloring, tree
        self.shape = coloring.grid.shape
        self.reach = coloring.colored_stencil.reach
        self.rows: dict[int, list[Coupling]] = {}
        for coupling in coloring.colored_stencil.couplings:
            if coupling.role != Role.KNOWN and np.less(np.abs(coupling.offset), self.shape).all():
                self.rows.setdefault(coupling.equation, []).append(coupling)
        self.width = np.zeros(len(self.shape), dtype=np.int64)
        for row in self.rows.values():
            offsets = np.array([coupling.offset for coupling in row])
            if len(required := offsets[[coupling.role == Role.REQUIRED for coupling in row]]):
                gaps = required.max(axis=0) - offsets.min(axis=0), offsets.max(axis=0) - required.min(axis=0)
                self.width = np.max([self.width, *gaps], axis=0)
        self.checked: dict[tuple[object, ...], set[int]] = {}
        self.band_map = cache(self._band_map)

    def check_node(self, height: int, node: int, origin: Point) -> set[int]:
        """Returns the colors that the node gives to columns that need one."""
        shape = self.tree.shapes[height][node]
        axes = zip(origin, shape, self.shape, self.reach, strict=True)
        key = (height, node, *((min(x, reach), min(end - x - side, reach)) for x, side, end, reach in axes))
        if key in self.checked:
            return self.checked[key]
        if height == 0:
            used = self.check_box(self.tree.leaves[node], origin)
        else:
            axis, halves, renamings = self.tree.levels[height - 1]
            (low, high), renaming = halves[node].tolist(), renamings[node].tolist()
            seam = _moved(origin, axis, self.tree.cut(height, node))
            if self.tree.overlap[axis] < self.width[axis]:
                self.reject(seam, f"a separator must be {self.width[axis]} points thick along axis {axis}")
            if not self.agree(height - 1, low, high, axis, renaming):
                where = self.disagreement(height - 1, low, high, axis, renaming, seam)
                self.reject(where, f"two halves color their separator differently near the point {where}")
            used = self.check_node(height - 1, low, origin) | {
                renaming[color] for color in self.check_node(height - 1, high, seam)
            }
        self.checked[key] = used
        return used

    def agree(self, height: int, low: int, high: int, axis: int, renaming: list[int]) -> bool:
        found = self.band_map(height, low, high, axis)
        return found is not None and all(renaming[theirs] == ours for theirs, ours in found)

    def _band_map(self, height: int, low: int, high: int, axis: int) -> frozenset[tuple[int, int]] | None:
        """The colors that meet where the first band of `high` lies on the last band of `low`, as pairs.

        None if the bands leave different columns without a color.
        """
        if height == 0:
            width = self.tree.overlap[axis]
            ours, theirs = (np.moveaxis(self.tree.leaves[leaf], axis, 0) for leaf in (low, high))
            ours, theirs = ours[len(ours) - width :], theirs[:width]
            if not np.array_equal(ours < 0, theirs < 0):
                return None
            return frozenset(zip(theirs[theirs >= 0].tolist(), ours[ours >= 0].tolist(), strict=True))
        pairs: set[tuple[int, int]] = set()
        for our_half, their_half, our_names, their_names, _ in self.band_parts(height, low, high, axis):
            if (found := self.band_map(height - 1, our_half, their_half, axis)) is None:
                return None
            pairs.update((their_names[theirs], our_names[ours]) for theirs, ours in found)
        return frozenset(pairs)

    def band_parts(
        self, height: int, low: int, high: int, axis: int
    ) -> list[tuple[int, int, list[int], list[int], int]]:
        """The halves of `low` and `high` that touch, their renamings, and where they begin."""
        split, halves, renamings = self.tree.levels[height - 1]
        same = list(range(renamings.shape[1]))
        ours, theirs = halves[low].tolist(), halves[high].tolist()
        if split == axis:
            return [(ours[1], theirs[0], renamings[low].tolist(), same, 0)]
        return [
            (ours[0], theirs[0], same, same, 0),
            (
                ours[1],
                theirs[1],
                renamings[low].tolist(),
                renamings[high].tolist(),
                self.tree.cut(height, low),
            ),
        ]

    def disagreement(
        self, height: int, low: int, high: int, axis: int, renaming: list[int], origin: Point
    ) -> Point:
        """The corner of two leaves that disagree."""
        for ours, theirs, our_names, their_names, start in (
            self.band_parts(height, low, high, axis) if height else ()
        ):
            inner = [our_names.index(renaming[color]) for color in their_names]
            if not self.agree(height - 1, ours, theirs, axis, inner):
                corner = _moved(origin, self.tree.levels[height - 1].axis, start)
                return self.disagreement(height - 1, ours, theirs, axis, inner, corner)
        return origin

    def reject(self, point: Point, damage: str) -> None:
        """Name a lost entry if there is one around `point`, and else the damage."""
        largest = np.max(self.tree.shapes[0], axis=0).tolist()
        around = zip(point, self.width.tolist(), largest, self.shape, strict=True)
        axes = [range(max(x - width, 0), min(x + side + width, end)) for x, width, side, end in around]
        self.check_box(self.tree.window(axes), tuple(axis.start for axis in axes))
        raise InvalidColoring(f"The separator tree is damaged: {damage}.")

    def check_box(self, colors: Colors, origin: Point) -> set[int]:
        """Check the columns of a box against each other, in every real row that reads them."""
        box = colors.shape[:-1]
        needed = np.zeros(colors.shape, dtype=np.bool_)
        for row in self.rows.values():
            for coupling in row:
                if coupling.role == Role.REQUIRED:
                    needed[..., coupling.field][self.read_by_rows(coupling, origin, box)] = True
        if (blank := needed & (colors < 0)).any():
            column = self.name(_first(blank), origin)
            raise InvalidColoring(f"The {self.sides[1]} {column} has a required entry but no color.")
        colors = np.where(needed, colors, -1)
        for row in self.rows.values():
            self.check_rows(row, colors, origin)
        return set(np.unique(colors[needed]).tolist())

    def read_by_rows(self, coupling: Coupling, origin: Point, box: Point) -> tuple[slice, ...]:
        """The places of a box at which the row that would read them through `coupling` exists."""
        return tuple(
            slice(min(max(step - start, 0), side), min(max(end + step - start, 0), side))
            for step, start, side, end in zip(coupling.offset, origin, box, self.shape, strict=True)
        )

    def check_rows(self, row: list[Coupling], colors: Colors, origin: Point) -> None:
        """Lay the box over the rows of one equation once for each entry, and count each color in each row."""
        box = colors.shape[:-1]
        sides = [side + 2 * reach for side, reach in zip(box, self.reach, strict=True)]
        entries = []
        for coupling in row:
            part = self.read_by_rows(coupling, origin, box)
            seen = colors[..., coupling.field][part]
            places = np.nonzero(seen >= 0)
            shifts = zip(places, part, self.reach, coupling.offset, strict=True)
            readers = tuple(x + along.start + reach - step for x, along, reach, step in shifts)
            entries.append(np.ravel_multi_index(readers, sides) * _ROW_STRIDE + seen[places])
        keys, counts = np.unique(np.concatenate(entries), return_counts=True)
        shared = keys[counts > 1]
        for coupling, own in zip(row, entries, strict=True):
            if coupling.role == Role.REQUIRED and len(shared) and len(lost := own[np.isin(own, shared)]):
                other = next(
                    c for c, its in zip(row, entries, strict=True) if c != coupling and lost[0] in its
                )
                reader = np.subtract(np.unravel_index(lost[0] // _ROW_STRIDE, sides), self.reach)
                first, second = (
                    self.name((*(reader + c.offset), c.field), origin) for c in (coupling, other)
                )
                raise InvalidColoring(
                    f"The {self.sides[0]} {self.name((*reader, coupling.equation), origin)} loses an entry: "
                    f"the {self.sides[1]}s {first} and {second} have the same color."
                )

    @property
    def sides(self) -> tuple[str, str]:
        return ("column", "row") if self.coloring.partition == "row" else ("row", "column")

    def name(self, place: Point, origin: Point) -> str:
        point = tuple(int(x) + start for x, start in zip(place, origin, strict=False))
        fields = self.coloring.stencil.fields
        return f"{fields[place[-1]]!r} at {point}" if len(fields) > 1 else f"at {point}"


def _moved(point: Point, axis: int, distance: int) -> Point:
    return (*point[:axis], point[axis] + distance, *point[axis + 1 :])


def _first(flags: Flags) -> Point:
    return tuple(np.argwhere(flags)[0].tolist())
