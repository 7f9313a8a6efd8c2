"""Finding room in a domain: for a whole row, for a box's evidence, and for the largest box."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from stencilcolor.core.arrays import Flags, Point
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.mask import SLAB
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.domain_bounds import FullBox
from stencilcolor.core.results.grid_bounds import (
    Bound,
    Cover,
    Packing,
    PointClique,
    Quota,
    Repetition,
    WeightedPacking,
    Window,
)
from stencilcolor.core.results.matrix_bounds import SymmetricPoints


def part_of(grid: Grid, shape: Sequence[int]) -> Grid:
    """A box within the grid, as a grid of its own. It wraps only where it goes all around."""
    axes = zip(grid.periodic, shape, grid.shape, strict=True)
    return Grid(tuple(shape), tuple(wraps and width == side for wraps, width, side in axes), grid.num_fields)


def full_row_bound(stencil: Stencil, domain: GridDomain, count: int) -> PointClique | None:
    """A row that keeps all its required entries, if it has `count` or more."""
    rows: dict[int, list[Coupling]] = {}
    for coupling in merged_couplings(stencil, domain.grid):
        if coupling.role == Role.REQUIRED:
            rows.setdefault(coupling.equation, []).append(coupling)
    for equation, row in rows.items():
        if len(row) >= max(count, 2):
            own = (*[0] * stencil.dims, equation)
            if points := _placed([own, *((*c.offset, c.field) for c in row)], domain):
                return PointClique(len(row), points[1:])
    return None


def placed_evidence(bound: Bound, stencil: Stencil, domain: GridDomain) -> FullBox | None:
    """The bound of the whole box, if it rests on one corner or ring and the domain holds a copy of that."""
    if isinstance(bound, PointClique | SymmetricPoints):
        low, high = np.min(bound.points, axis=0)[:-1], np.max(bound.points, axis=0)[:-1] + 1
    elif isinstance(bound, Window | Packing | WeightedPacking | Cover | Quota | Repetition):
        low, high = np.array(bound.origin), np.add(bound.origin, bound.shape)
    else:
        return None
    grid = domain.grid
    margins = [0] * stencil.dims if isinstance(bound, SymmetricPoints) else stencil.reach
    widths = []
    for axis, side in enumerate(grid.shape):
        meets_the_seam = low[axis] < margins[axis] or high[axis] + stencil.reach[axis] >= side
        goes_around = axis in _rings(bound) or (grid.periodic[axis] and meets_the_seam)
        widths.append(side if goes_around else min(int(high[axis]) + margins[axis], side))
    shape = tuple(widths)
    origin = room_for(shape, domain)
    return None if origin is None else FullBox(bound.value, origin, shape, bound)


def _rings(bound: Bound) -> Sequence[int]:
    """The axes whose whole length the evidence argues from, however small its box."""
    if isinstance(bound, Repetition):
        return [bound.axis]
    return bound.axes if isinstance(bound, WeightedPacking) else []


def room_for(shape: Point, domain: GridDomain) -> Point | None:
    """The origin of the first box of this shape that has all its unknowns."""
    if domain.mask is None:
        fits = all(width <= side for own in domain.shapes for width, side in zip(shape, own, strict=True))
        return (0,) * len(shape) if fits else None

    def fits_at(slab: Flags) -> Flags:
        full = slab[..., 0]
        for field in range(1, slab.shape[-1]):
            full = full & slab[..., field]
        for axis, width in enumerate(shape):
            done, full = 1, full.swapaxes(0, axis)
            while done < width:
                step = min(done, width - done)
                done, full = done + step, full[:-step] & full[step:]
            full = full.swapaxes(0, axis)
        return full

    return _first_origin(shape, fits_at, domain)


def largest_box(domain: GridDomain, ring: int | None) -> tuple[Point, Point] | None:
    """The origin and the shape of the largest full cube, lengthened along one axis after the other.

    From the start, it goes all around the axis `ring`.
    """
    grid = domain.grid
    shape = tuple(side if axis == ring else 0 for axis, side in enumerate(grid.shape))
    free = [axis for axis in range(len(shape)) if axis != ring]

    def grown(axes: Sequence[int]) -> Point:
        def sized(width: int) -> Point:
            return tuple(min(width, grid.shape[a]) if a in axes else side for a, side in enumerate(shape))

        widths = range(1, max(grid.shape[axis] for axis in axes) + 1)
        return sized(bisect_left(widths, True, key=lambda width: room_for(sized(width), domain) is None))

    if not free or 0 in (shape := grown(free)):
        return None
    for axis in free:
        shape = grown([axis])
    origin = room_for(shape, domain)
    assert origin is not None
    return origin, shape


def hull(stencil: Stencil, domain: GridDomain) -> tuple[Point, Point]:
    """The origin and the shape of the smallest box around the domain. A wide gap opens a periodic axis."""
    grid = domain.grid
    origin, shape = [0] * stencil.dims, list(grid.shape)
    if domain.mask is None:
        return tuple(origin), tuple(shape)
    for axis, side in enumerate(grid.shape):
        met = np.flatnonzero(domain.mask.flags.any(tuple(a for a in range(stencil.dims + 1) if a != axis)))
        steps = np.diff(met, prepend=met[-1] - side)
        first = int(steps.argmax()) if grid.periodic[axis] else 0
        if not grid.periodic[axis] or steps[first] > max(stencil.reach[axis], 1):
            origin[axis], shape[axis] = int(met[first]), side + 1 - int(steps[first])
    return tuple(origin), tuple(shape)


def fullest_patch(domain: GridDomain, most: int) -> tuple[Point, Point]:
    """The origin and the shape of a box of at most `most` points, or one, where the domain is thick."""
    shape = [min(side, most) for side in domain.grid.shape]
    while prod(shape) > max(most, 1):
        shape[int(np.argmax(shape))] = max(shape) * 7 // 8
    if domain.mask is None:
        return (0,) * len(shape), tuple(max(width, 1) for width in shape)
    counts = domain.mask.flags.sum(axis=-1, dtype=np.int32)
    for axis, width in enumerate(shape):
        sums = np.insert(counts.cumsum(axis, dtype=np.int32).swapaxes(0, axis), 0, 0, axis=0)
        counts = (sums[width:] - sums[:-width]).swapaxes(0, axis)
    return tuple(map(int, np.unravel_index(counts.argmax(), counts.shape))), tuple(shape)


def _placed(points: list[Point], domain: GridDomain) -> tuple[Point, ...] | None:
    """The first translate of the points that lies in the domain."""
    table = np.array(points)
    table[:, :-1] -= table[:, :-1].min(axis=0)
    extent = table[:, :-1].max(axis=0) + 1

    def fits_at(slab: Flags) -> Flags:
        fits = np.ones(slab.shape[:-1] - extent + 1, dtype=np.bool_)
        for *steps, field in table.tolist():
            shifted = (slice(step, step + side) for step, side in zip(steps, fits.shape, strict=True))
            fits &= slab[(*shifted, field % slab.shape[-1])]
        return fits

    if (origin := _first_origin(tuple(extent.tolist()), fits_at, domain)) is None:
        return None
    table[:, :-1] = (table[:, :-1] + origin) % domain.grid.shape
    return tuple(map(tuple, table.tolist()))


def _first_origin(extent: Point, fits_at: Callable[[Flags], Flags], domain: GridDomain) -> Point | None:
    """`fits_at` turns a slab of the domain into a flag for each origin of a box of `extent` within it."""
    grid = domain.grid
    axes = zip(extent, grid.shape, grid.periodic, strict=True)
    origins = [side if wraps else side - width + 1 for width, side, wraps in axes]
    if min(origins) < 1:
        return None
    if domain.mask is None:  # all fields start at the first point, so nowhere is there more room
        origins = [1] * len(origins)
    across = [count + width - 1 for count, width in zip(origins[1:], extent[1:], strict=True)]
    step = max(SLAB // prod(across), extent[0])
    for start in range(0, origins[0], step):
        length = min(step, origins[0] - start) + extent[0] - 1
        fits = fits_at(domain.box([start, *[0] * len(across)], [length, *across]))
        if fits.any():
            first, *rest = map(int, np.unravel_index(fits.argmax(), fits.shape))
            return (start + first, *rest)
    return None
