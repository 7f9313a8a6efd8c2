"""Domains: the part of a grid's box that a mask or the fields' own shapes keep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_array
from stencilcolor.core.arrays import Flags, Point
from stencilcolor.core.errors import InputError, brief, plural, shape_text, suggestion
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.couplings import HasCouplings
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.mask import Mask


@dataclass(frozen=True, eq=False)
class GridDomain:
    """The unknowns that exist, each with its equation. Its matrix is a principal submatrix of the box's."""

    grid: Grid
    shapes: tuple[Point, ...]
    """The box of each field, which starts at the grid's first point."""
    mask: Mask | None = None
    """True only within those boxes."""

    @cached_property
    def size(self) -> int:
        """Unknowns: the rows, and the columns, of the matrix."""
        if self.mask is None:
            return sum(map(prod, self.shapes))
        return self.mask.count * self.grid.num_fields // self.mask.shape[-1]

    @property
    def is_staggered(self) -> bool:
        """Whether the fields differ in shape."""
        return len(set(self.shapes)) > 1

    def box(self, origin: Sequence[int], shape: Sequence[int]) -> Flags:
        """What exists in a box, with the last axis of `mask`. The box may wrap around, or leave the grid."""
        grid, starts = self.grid, list(origin)
        if self.mask is None:
            require_memory(prod(shape) * len(self.shapes), "The mask of this grid", "Work on a smaller one.")
            flags = np.ones((*shape, len(self.shapes)), dtype=np.bool_)
        elif 0 <= starts[0] <= grid.shape[0] - shape[0]:
            flags, starts[0] = self.mask.slab(starts[0], starts[0] + shape[0]), 0
        else:
            flags = self.mask.flags
        for axis, (start, width, side, wraps) in enumerate(
            zip(starts, shape, grid.shape, grid.periodic, strict=True)
        ):
            if self.mask is not None and 0 <= start <= side - width:
                flags = flags[(*[slice(None)] * axis, slice(start, start + width))]
                continue
            line = np.arange(start, start + width)
            line = line % side if wraps else line
            if self.mask is not None:
                flags = flags.take(line, axis, mode="clip")
            line = line.reshape(width, *[1] * (len(shape) - axis))
            ends = [own[axis] for own in self.shapes] if self.mask is None else side
            flags &= (line >= 0) & (line < ends)
        return flags

    def whole(self) -> Flags:
        """What exists in the whole grid, read-only and with the fields last."""
        grid = self.grid
        return np.broadcast_to(self.box([0] * len(grid.shape), grid.shape), (*grid.shape, grid.num_fields))

    def to_array(self) -> Flags:
        """What exists, read-only and laid out like any array on the grid. Unknowns count in its C order."""
        axis = self.grid.field_axis
        return self.whole()[..., 0] if axis is None else np.moveaxis(self.whole(), -1, axis)

    def __str__(self) -> str:
        kind = "staggered" if self.mask is None else "masked"
        return f"{kind} {self.grid}, with {plural(self.size, 'unknown')}"


def grid_and_domain(
    stencil: HasCouplings, shape: Any, periodic: Any = False, layout: Any = None, mask: Any = None
) -> tuple[Grid, GridDomain | None]:
    """What a user's arguments describe. There is no domain if the whole box is kept."""
    if isinstance(shape, Mapping):
        grid, shapes = _field_boxes(stencil, shape, periodic, layout)
    else:
        grid = Grid.of(stencil, shape, periodic, "interleaved" if layout is None else layout)
        shapes = (grid.shape,) * grid.num_fields
    boxes = GridDomain(grid, shapes)
    if mask is not None:
        flags = _field_masks(stencil, mask, boxes) if isinstance(mask, Mapping) else _one_mask(mask, grid)
        if boxes.is_staggered:
            flags = flags & boxes.whole()
        masked = GridDomain(grid, shapes, Mask(flags))
        if not masked.size:
            raise InputError(
                "The mask keeps no unknown. It must be True inside the domain, and False outside."
            )
        if masked.size < boxes.size:
            return grid, masked
    return grid, boxes if boxes.is_staggered else None


def _field_boxes(
    stencil: HasCouplings, shapes: Mapping[Any, Any], periodic: Any, layout: Any
) -> tuple[Grid, tuple[Point, ...]]:
    grids = []
    for name, shape in zip(stencil.fields, _by_field(stencil, shapes, "shape"), strict=True):
        try:
            grids.append(Grid.of(stencil, shape))
        except InputError as error:
            raise InputError(f"For the field {brief(name)}: {error}") from None
    sides = list(zip(*(grid.shape for grid in grids), strict=True))
    grid = Grid.of(stencil, list(map(max, sides)), periodic, "blocked" if layout is None else layout)
    if grid.field_axis:
        raise InputError(
            'Fields with shapes of their own follow one another, which is layout="blocked". Leave layout '
            "out, or give one shape and a mask for each field."
        )
    for axis, along in enumerate(sides):
        if grid.periodic[axis] and min(along) < max(along):
            short, long = (stencil.fields[along.index(side)] for side in (min(along), max(along)))
            raise InputError(
                f"Along the periodic axis {axis}, the field {brief(long)} has {plural(max(along), 'point')} "
                f"and {brief(short)} has {min(along):,}. Give all fields one length there: a ring has as "
                "many faces as cells."
            )
    return grid, tuple(grid.shape for grid in grids)


def _by_field(stencil: HasCouplings, given: Mapping[Any, Any], what: str) -> list[Any]:
    for name in given:
        if name not in stencil.fields:
            raise InputError(f"Unknown field {brief(name)} in the {what}. {suggestion(name, stencil.fields)}")
    for name in stencil.fields:
        if name not in given:
            raise InputError(f"The field {brief(name)} has no {what}. Give one for each field.")
    return [given[name] for name in stencil.fields]


def _one_mask(mask: Any, grid: Grid) -> Flags:
    """With the fields last."""
    flags = _booleans(mask, "The mask")
    if flags.shape == grid.shape:
        return flags[..., None]
    if flags.shape == grid.array_shape and grid.field_axis is not None:
        return np.moveaxis(flags, grid.field_axis, -1)
    each = f", or {grid.array_shape} for each field apart" if grid.num_fields > 1 else ""
    hint = " Is it transposed?" if flags.shape == grid.shape[::-1] else ""
    raise InputError(f"The mask has the shape {flags.shape}, but the grid needs {grid.shape}{each}.{hint}")


def _field_masks(stencil: HasCouplings, masks: Mapping[Any, Any], boxes: GridDomain) -> Flags:
    given = [_booleans(mask, "Each mask") for mask in _by_field(stencil, masks, "mask")]
    for name, own, shape in zip(stencil.fields, given, boxes.shapes, strict=True):
        if own.shape != shape:
            raise InputError(
                f"The mask of {brief(name)} has the shape {own.shape}, but that field is {shape_text(shape)}."
            )
    flags = boxes.whole().copy()
    for field, own in enumerate(given):
        flags[..., field][tuple(map(slice, own.shape))] = own
    return flags


def _booleans(mask: Any, name: str) -> Flags:
    if hasattr(mask, "mask") and isinstance(mask, np.ma.MaskedArray):
        raise InputError(
            f"{name} is a masked array. Pass plain booleans that are True inside the domain, such as "
            "~np.ma.getmaskarray(depth) or wet.filled(False)."
        )
    flags = as_array(mask, name)
    if flags.dtype.kind != "b":
        found = f"numbers of the type {flags.dtype}" if flags.dtype.kind in "iuf" else brief(mask)
        raise InputError(
            f"{name} must hold booleans, True inside the domain, not {found}. Pass a comparison such as "
            "depth > 0."
        )
    return flags
