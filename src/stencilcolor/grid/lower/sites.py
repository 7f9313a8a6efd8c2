"""The boxes that get weights. A site is a point and a group of fields that are read together.

Only one column of a site can take a given color, so fields that all equations read alike multiply the bound
of their common stencil, and cost no more to search than one field.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Flags, Integers, Point
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import Reads, StencilOnGrid
from stencilcolor.grid.lower.tally import Groups

_MOST_SITES = 1300
"""Sites in a box, as in 6x6x6x6. The search for the heaviest set has no hope on more."""
_MOST_REACHES = 4
"""The width of a box, in reaches of the conflicts. Weights that help do so well before that."""
_STEPS_OF_A_PAIR = 3
"""To look up whether two sites conflict."""


class SiteBox(NamedTuple):
    groups: Groups
    origin: Point
    shape: Point
    sites: Integers
    """Those that need a color: the place in the box, and then the number of the group."""
    adjacent: Flags
    work: int


def site_boxes(rows: StencilOnGrid, conflicts: Conflicts) -> Iterator[SiteBox]:
    """Boxes for each way to group the fields, those with the fewest sites first."""
    groupings = dict.fromkeys([_read_together(rows), tuple((field,) for field in conflicts.fields)])
    views = [_Grouped(rows, groups, conflicts) for groups in groupings]
    boxes = [(view, shape) for view in views for shape in view.shapes()]
    for view, shape in sorted(boxes, key=lambda box: len(box[0].groups) * prod(box[1])):
        yield view.box(shape)


class _Grouped:
    """The stencil that is left when each group counts as one field."""

    def __init__(self, rows: StencilOnGrid, groups: Groups, conflicts: Conflicts) -> None:
        self.groups, self._ungrouped = groups, conflicts
        if any(len(group) > 1 for group in groups):
            stencil = Stencil.from_couplings(_common_couplings(rows.reads, groups), rows.stencil.fields)
            rows = StencilOnGrid(stencil, rows.grid)
        self._rows = rows

    def shapes(self) -> Iterator[Point]:
        """In the proportions of the conflicts. A box that is no wider than a clique shows nothing new."""
        reach = self._ungrouped.reach
        widest, last = max(*reach, 1), None
        for scale in range(widest // 2 + 1, min(_MOST_REACHES * widest, _MOST_SITES) + 1):
            sides = zip(reach, self._rows.grid.shape, strict=True)
            shape = tuple(min(-(-scale * far // widest) or 1, side) for far, side in sides)
            if prod(shape) * len(self.groups) > _MOST_SITES:
                return
            if shape != last and (self._is_inner(shape) or self._rows.is_small(shape)):
                yield shape
            last = shape

    def box(self, shape: Point) -> SiteBox:
        origin = self._rows.origin(shape)
        points, adjacent, work = (
            self._inner_graph(shape) if self._is_inner(shape) else self._real_graph(shape)
        )
        group = np.searchsorted([fields[0] for fields in self.groups], points[:, -1])
        return SiteBox(self.groups, origin, shape, np.column_stack([points[:, :-1], group]), adjacent, work)

    @cached_property
    def _conflicts(self) -> Conflicts:
        stencil = self._rows.stencil
        return self._ungrouped if stencil is self._ungrouped.stencil else Conflicts(stencil)

    def _is_inner(self, shape: Point) -> bool:
        """Whether the box has the endless grid's conflicts: no row is missing, and none wraps into it."""
        axes = zip(shape, self._rows.stencil.reach, self._rows.grid.shape, strict=True)
        return all(width + 2 * reach <= side for width, reach, side in axes)

    def _inner_graph(self, shape: Point) -> tuple[Integers, Flags, int]:
        """A table with a place for each step in the box is far quicker than its rows."""
        conflicts, count = self._conflicts, len(self._conflicts.fields)
        points = np.indices((*shape, count)).reshape(len(shape) + 1, -1).T
        sides, fits = 2 * np.array(shape) - 1, (abs(conflicts.steps) < shape).all(axis=1)
        table = np.zeros((count, count, sides.prod()), dtype=np.bool_)
        steps = np.ravel_multi_index(tuple((conflicts.steps[fits] + sides // 2).T), sides)
        table[conflicts.first[fits], conflicts.second[fits], steps] = True
        place, field = np.ravel_multi_index(tuple(points[:, :-1].T), sides), points[:, -1]
        adjacent = table[field[:, None], field, place - place[:, None] + sides.prod() // 2]
        return conflicts.with_real_fields(points), adjacent, _STEPS_OF_A_PAIR * adjacent.size

    def _real_graph(self, shape: Point) -> tuple[Integers, Flags, int]:
        window = self._rows.box(shape)
        adjacent = np.zeros((window.graph.size,) * 2, dtype=np.bool_)
        adjacent[window.graph.sources(), window.graph.neighbors] = True
        return window.points - (*self._rows.origin(shape), 0), adjacent, window.work


def _read_together(rows: StencilOnGrid) -> Groups:
    """The fields that the equation with the most required entries reads at the same offsets."""
    reads = rows.reads
    longest = np.bincount(reads.equations[reads.required]).argmax()
    groups = defaultdict(list)
    for field in np.unique(reads.fields[reads.required]).tolist():
        offsets = reads.offsets[(reads.fields == field) & (reads.equations == longest) & reads.required]
        groups[offsets.tobytes() or field].append(field)
    return tuple(map(tuple, groups.values()))


def _common_couplings(reads: Reads, groups: Groups) -> list[Coupling]:
    """The first field of each group stands for it, wherever all are read. Equal equations count once."""
    group_of = {field: group for group in groups for field in group}
    roles = defaultdict(list)
    for offset, field, equation, required in zip(*(column.tolist() for column in reads), strict=True):
        if field in group_of:
            role = Role.REQUIRED if required else Role.IGNORED
            roles[equation, group_of[field][0], tuple(offset)].append(role)
    rows = defaultdict(set)
    for (equation, field, offset), found in roles.items():
        if len(found) == len(group_of[field]):
            rows[equation].add((field, offset, min(found)))
    distinct = {frozenset(row): equation for equation, row in rows.items()}
    return [Coupling(equation, *read) for row, equation in distinct.items() for read in row]
