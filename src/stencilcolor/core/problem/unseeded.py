"""The columns of a grid that have no required entry, and so are in no seed."""

from itertools import pairwise
from operator import sub

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.mask import Mask
from stencilcolor.core.problem.stencil import Stencil

Ends = tuple[tuple[int, int], ...]
"""A box, as its start and stop along each axis."""


def unseeded_boxes(stencil: Stencil, grid: Grid, domain: GridDomain | None = None) -> list[tuple[Ends, int]]:
    """Each with its field. Of a domain only the shapes count: for a mask, see `seeded_mask`."""
    shapes = domain.shapes if domain else (grid.shape,) * grid.num_fields
    covers: list[set[Ends]] = [set() for _ in shapes]
    for equation, field, offset, role, _ in stencil.couplings:
        if role == Role.REQUIRED:
            axes = zip(offset, shapes[equation], shapes[field], grid.periodic, strict=True)
            box = tuple(
                (0, side) if wraps else (max(step, 0), min(rows + step, side))
                for step, rows, side, wraps in axes
            )
            if all(start < stop for start, stop in box):
                covers[field].add(box)
    boxes = []
    for field, (shape, found) in enumerate(zip(shapes, covers, strict=True)):
        whole = tuple((0, side) for side in shape)
        boxes += [(box, field) for box in _uncovered({whole} if whole in found else found, grid.shape)]
    return boxes


def missing_boxes(domain: GridDomain) -> list[tuple[Ends, int]]:
    """What lies beyond the shape of each field, with that field."""
    wholes = (tuple((0, side) for side in shape) for shape in domain.shapes)
    return [
        (box, field) for field, whole in enumerate(wholes) for box in _uncovered({whole}, domain.grid.shape)
    ]


def seeded_mask(stencil: Stencil, domain: GridDomain) -> Mask:
    """The columns of a masked domain that have a required entry in a row that exists."""
    grid, reach, inside = domain.grid, stencil.reach, domain.mask
    assert inside
    required = [c for c in stencil.couplings if c.role == Role.REQUIRED]
    is_shared = inside.shape[-1] == 1
    everywhere = {c.field for c in required if not any(c.offset) and (is_shared or c.equation == c.field)}
    if len(everywhere) == grid.num_fields:
        return inside
    rows = domain.box([-r for r in reach], [side + 2 * r for side, r in zip(grid.shape, reach, strict=True)])
    seeded = np.zeros((*grid.shape, grid.num_fields), dtype=np.bool_)
    seeded[..., list(everywhere)] = True
    for equation, field, offset in {(0 if is_shared else c.equation, c.field, c.offset) for c in required}:
        if field not in everywhere:
            starts = zip(map(sub, reach, offset), grid.shape, strict=True)
            seeded[..., field] |= rows[..., equation][tuple(slice(x, x + side) for x, side in starts)]
    return Mask(seeded & inside.flags)


def seed_alike(one: Stencil, other: Stencil, domain: GridDomain) -> bool:
    """Whether both stencils are sure to put the same columns of the domain into seeds."""
    if one == other:
        return True
    if domain.mask is None:
        return unseeded_boxes(one, domain.grid, domain) == unseeded_boxes(other, domain.grid, domain)
    return bool((seeded_mask(one, domain).flags == seeded_mask(other, domain).flags).all())


def _uncovered(covers: set[Ends], shape: Point) -> list[Ends]:
    """Boxes that make up the points of the grid that lie in none of `covers`."""
    whole = tuple((0, side) for side in shape)
    if not covers:
        return [whole]
    if whole in covers:
        return []
    cuts = sorted({0, shape[0]} | {end for cover in covers for end in cover[0]})
    return [
        ((start, stop), *box)
        for start, stop in pairwise(cuts)
        for box in _uncovered({cover[1:] for cover in covers if start in range(*cover[0])}, shape[1:])
    ]
