"""The checker's own reading of a stencil on a grid, so that one fault cannot fool it and a solver alike."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stencilcolor.core.arrays import Flags, Point
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil

Read = tuple[Point, int, bool]
"""An offset, a field, and whether that entry is required."""

Box = tuple[range, ...]


def reads_by_equation(stencil: Stencil, grid: Grid) -> list[list[Read]]:
    """The entries of each equation that are not constant. Offsets that wrap onto one point count once."""
    found: list[dict[tuple[Point, int], Read]] = [{} for _ in stencil.fields]
    for equation, field, offset, role, _ in stencil.couplings:
        if role != Role.KNOWN:
            axes = zip(offset, grid.shape, grid.periodic, strict=True)
            key = tuple(step % side if wraps else step for step, side, wraps in axes), field
            before = found[equation].get(key)
            found[equation][key] = offset, field, role == Role.REQUIRED or bool(before and before[2])
    return [list(reads.values()) for reads in found]


def reads_of_groups(stencil: Stencil, grid: Grid, groups: Sequence[Sequence[int]]) -> list[list[Read]]:
    """The same with the number of a group for the field. A group is read, or required, where all of it is.

    Of equations that then read the same, one is kept.
    """
    equations: dict[frozenset[Read], None] = {}
    for reads in reads_by_equation(stencil, grid):
        places: dict[Point, tuple[Point, dict[int, bool]]] = {}
        for offset, field, required in reads:
            axes = zip(offset, grid.shape, grid.periodic, strict=True)
            landing = tuple(step % side if wraps else step for step, side, wraps in axes)
            places.setdefault(landing, (offset, {}))[1][field] = required
        row = frozenset(
            (offset, number, all(roles[field] for field in group))
            for offset, roles in places.values()
            for number, group in enumerate(groups)
            if all(field in roles for field in group)
        )
        equations[row] = None
    return [sorted(row) for row in equations]


def symmetric_closure(stencil: Stencil) -> Stencil:
    """An entry and its mirror image are one unknown, which is required if either of them is."""
    roles = {(c.equation, c.field, c.offset): c.role for c in stencil.couplings}
    closed = []
    for coupling in stencil.couplings:
        back = tuple(-step for step in coupling.offset)
        pair = {coupling.role, roles.get((coupling.field, coupling.equation, back))}
        if None in pair or (Role.KNOWN in pair and len(pair) > 1):
            raise InvalidColoring(
                f"The stencil is not symmetric: the offset {coupling.offset} has no like entry at {back}."
            )
        closed.append(coupling._replace(role=Role.REQUIRED) if Role.REQUIRED in pair else coupling)
    return Stencil.from_couplings(closed, stencil.fields, stencil.name, stencil.description)


def seeded_boxes(stencil: Stencil, grid: Grid, shapes: Sequence[Point] = ()) -> list[set[Box]]:
    """For each field, boxes that together hold just the columns with a required entry. They may overlap.

    `shapes` are those of the fields, if they have their own.
    """
    shapes = shapes or [grid.shape] * grid.num_fields
    whole = tuple(map(range, grid.shape))
    boxes: list[set[Box]] = [set() for _ in stencil.fields]
    for equation, field, offset, role, _ in stencil.couplings:
        axes = zip(offset, shapes[equation], shapes[field], grid.periodic, strict=True)
        box = tuple(
            range(columns) if wraps else range(max(step, 0), min(rows + step, columns))
            for step, rows, columns, wraps in axes
        )
        if role == Role.REQUIRED and all(box):
            boxes[field].add(box)
    return [{whole} if whole in found else found for found in boxes]


def seeded_places(stencil: Stencil, grid: Grid, mask: Flags) -> Flags:
    """The columns inside `mask` that have a required entry in a row inside it. The fields come last."""
    exists = np.broadcast_to(mask, (*grid.shape, grid.num_fields))
    seeded = np.zeros(exists.shape, dtype=np.bool_)
    for equation, field, offset, role, _ in stencil.couplings:
        if role == Role.REQUIRED:
            with_a_row = tuple(
                slice(None) if wraps else slice(max(step, 0), max(side + step, 0))
                for step, side, wraps in zip(offset, grid.shape, grid.periodic, strict=True)
            )
            rows = np.roll(exists[..., equation], offset, range(len(offset)))
            seeded[..., field][with_a_row] |= rows[with_a_row]
    return seeded & exists


def is_covered(box: Box, others: Iterable[Box]) -> bool:
    """Whether every point of `box` lies in one of the `others`."""
    left = [box]
    for other in others:
        left = [part for piece in left for part in _outside(piece, other)]
    return not left


def _outside(box: Box, hole: Box) -> Iterator[Box]:
    """Disjoint boxes that make up `box` without `hole`."""
    common = tuple(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, hole, strict=True))
    if not all(common):
        yield box
        return
    for axis, (whole, inner) in enumerate(zip(box, common, strict=True)):
        for slab in range(whole.start, inner.start), range(inner.stop, whole.stop):
            if slab:
                yield (*common[:axis], slab, *box[axis + 1 :])
