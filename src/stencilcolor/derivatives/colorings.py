"""What may be passed as a coloring, and what stands for one."""

from typing import Any

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, plural
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.tile import Tile


def as_coloring(value: object) -> Coloring:
    if isinstance(value, Tile):
        raise InputError("A tile has no size. Color the grid itself with color_grid(stencil, shape).")
    if not isinstance(value, Coloring):
        raise InputError(f"Expected a coloring from color_grid or color_matrix, not {brief(value)}.")
    return value


def coloring_of(value: Any, symmetric: bool) -> Coloring:
    """A coloring itself, or one of a detected stencil or of a pattern."""
    if isinstance(value, Coloring | Tile):
        return as_coloring(value)
    from stencilcolor.derivatives.quick_coloring import color_grid_quickly, color_quickly
    from stencilcolor.detection.stencil import DetectedStencil

    if isinstance(value, DetectedStencil):
        return color_grid_quickly(
            value.stencil, value.shape, value.periodic, value.layout, symmetric=symmetric
        )
    if len(getattr(value, "shape", ())) == 2 or (isinstance(value, list) and np.ndim(value) == 2):
        return color_quickly(value, symmetric=symmetric)
    hint = " To choose a method, pass method=." if isinstance(value, str) else ""
    raise InputError(
        "Expected a coloring from color_grid or color_matrix, a stencil or a sparse pattern, "
        f"not {brief(value)}.{hint}"
    )


def coloring_on(stencil: Stencil, shape: Point, symmetric: bool) -> Coloring:
    """On the open grid that an array of this shape covers. Fields come last, unless only first fits."""
    from stencilcolor.derivatives.quick_coloring import color_grid_quickly

    fields, dims = len(stencil.fields), stencil.dims
    periodic = (False,) * dims
    if len(shape) == dims + 1 and shape[-1] == fields:
        return color_grid_quickly(stencil, shape[:-1], periodic, "interleaved", symmetric=symmetric)
    if len(shape) == dims + 1 and shape[0] == fields:
        return color_grid_quickly(stencil, shape[1:], periodic, "blocked", symmetric=symmetric)
    if len(shape) == dims and fields == 1:
        return color_grid_quickly(stencil, shape, periodic, "interleaved", symmetric=symmetric)
    raise InputError(
        f"x has the shape {shape}, which does not tell the grid of a {dims}D stencil with "
        f"{plural(fields, 'field')}. Pass color_grid(stencil, shape) in place of the stencil."
    )
