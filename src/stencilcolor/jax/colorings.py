"""Colorings for the pytrees of a call, and whether a given one suits them."""

from __future__ import annotations

from math import prod

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.colorings import coloring_on
from stencilcolor.derivatives.function import Space
from stencilcolor.derivatives.quick_coloring import color_grid_quickly


def field_names(given: Coloring | Stencil | None) -> tuple[str, ...]:
    stencil = given.stencil if isinstance(given, GridColoring) else given
    return stencil.fields if isinstance(stencil, Stencil) else ()


def color_stencil(stencil: Stencil, shapes: tuple[Point, ...], symmetric: bool) -> Coloring:
    """On an open grid, which one array covers, or an array for each field."""
    if len(shapes) == 1:
        return coloring_on(stencil, shapes[0], symmetric)
    if len(shapes[0]) == stencil.dims and shapes == shapes[:1] * len(stencil.fields):
        return color_grid_quickly(stencil, shapes[0], False, "blocked", symmetric=symmetric)
    raise InputError(
        f"The variable has the shapes {list(shapes)}, which do not tell the grid of {stencil}. "
        "Pass color_grid(stencil, shape) in place of the stencil."
    )


def check_shapes(coloring: Coloring, shapes: tuple[Point, ...], size: int, name: str) -> None:
    """Refuse leaves that would number the unknowns otherwise than the coloring does."""
    whole = shapes[0] if len(shapes) == 1 else (sum(map(prod, shapes)),)
    if not isinstance(coloring, GridColoring) or (coloring.domain and coloring.domain.mask is not None):
        Space(size).check(whole, name)
    elif len(shapes) == 1:
        Space(size, None if coloring.domain else coloring.shape).check(whole, name)
    elif coloring.grid.field_axis == 0 and len(shapes) == coloring.grid.num_fields:
        boxes = coloring.domain.shapes if coloring.domain else [coloring.grid.shape] * len(shapes)
        for field, shape, box in zip(coloring.stencil.fields, shapes, boxes, strict=True):
            Space(prod(box), box).check(shape, f"In {name.lower()}, the field {field!r}")
    else:
        raise InputError(
            f"{name} is {len(shapes)} arrays, but the coloring needs one of the shape {coloring.shape}. "
            'For an array for each field, color with layout="blocked".'
        )
