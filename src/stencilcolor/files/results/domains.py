"""Domains as plain JSON values. A mask is the lengths of its runs, outside and inside in turn."""

from math import prod
from typing import Any

import numpy as np

from stencilcolor.core.limits import MAX_SIDE, require_memory
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.mask import Mask
from stencilcolor.files.results.records import damaged, member, number, numbers


def encode_domain(domain: GridDomain) -> dict[str, Any]:
    if domain.mask is None:
        return {"shapes": domain.shapes, "mask": None}
    flat = domain.mask.flags.ravel()
    runs = np.diff(np.flatnonzero(np.diff(flat, prepend=False)), prepend=0, append=len(flat))
    return {"shapes": domain.shapes, "mask": {"fields": domain.mask.shape[-1], "runs": runs}}


def decode_domain(record: dict[str, Any], grid: Grid) -> GridDomain:
    shapes = tuple(
        numbers(own, "shapes", 1, MAX_SIDE, len(grid.shape)) for own in member(record, "shapes", list)
    )
    if len(shapes) != grid.num_fields or any(
        max(along) != side or (wraps and min(along) != side)
        for side, wraps, *along in zip(grid.shape, grid.periodic, *shapes, strict=True)
    ):
        raise damaged("'shapes' must have a box for each field, and the grid must be the box around them")
    boxes = GridDomain(grid, shapes)
    if "mask" in record and record["mask"] is None:
        return boxes
    listed = member(record, "mask", dict)
    shape = (*grid.shape, number(listed, "fields", 1, grid.num_fields))
    runs = numbers(listed.get("runs"), "runs", 0, prod(shape))
    if shape[-1] not in (1, grid.num_fields) or sum(runs) != prod(shape):
        raise damaged("the runs of its mask must add up to the grid's points, or to its unknowns")
    require_memory(4 * grid.size, "The mask of this result", "Open it on a larger machine.")
    mask = np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(shape)
    if not mask.any() or (boxes.is_staggered and (mask & ~boxes.whole()).any()):
        raise damaged("its mask is empty, or reaches outside the boxes of its fields")
    return GridDomain(grid, shapes, Mask(mask))
