"""What may be passed as a coloring, and whether it suits the pytrees of a call."""

from __future__ import annotations

from math import prod
from typing import Any

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.derivatives.colorings import as_coloring
from stencilcolor.derivatives.function import Space
from stencilcolor.derivatives.quick_coloring import color_grid_quickly, color_quickly


def coloring_or_stencil(given: Any, symmetric: bool) -> Coloring | Stencil:
    """A stencil waits for the shapes of a call."""
    if isinstance(given, Stencil):
        return given
    if isinstance(given, Coloring | Tile):
        return as_coloring(given)
    return color_quickly(given, symmetric=symmetric)


def field_names(given: Coloring | Stencil | None) -> tuple[str, ...]:
    stencil = given.stencil if isinstance(given, GridColoring) else given
    return stencil.fields if isinstance(stencil, Stencil) else ()


def color_stencil(stencil: Stencil, shapes: tuple[Point, ...], symmetric: bool) -> Coloring:
    """On an open grid: one array with its fields last, or an array for each field."""
    fields, shape = len(stencil.fields), shapes[0]
    if len(shape) == stencil.dims and shapes == (shape,) * fields:
        return color_grid_quickly(stencil, shape, False, "blocked", symmetric=symmetric)
    if len(shapes) == 1 and shape[stencil.dims :] == (fields,):
        return color_grid_quickly(stencil, shape[:-1], False, "interleaved", symmetric=symmetric)
    raise InputError(
        f"The variable has the shapes {list(shapes)}, which give no grid for {stencil}. "
        "Pass color_grid(stencil, shape) in place of the stencil."
    )


def check_shapes(coloring: Coloring, shapes: tuple[Point, ...], size: int, name: str) -> None:
    """Refuse leaves that would number the unknowns otherwise than the coloring does."""
    if not isinstance(coloring, GridColoring) or prod(coloring.shape) != size:
        Space(size).check((sum(map(prod, shapes)),) if len(shapes) > 1 else shapes[0], name)
    elif len(shapes) == 1:
        Space(size, coloring.shape).check(shapes[0], name)
    elif coloring.grid.field_axis == 0 and len(shapes) == coloring.grid.num_fields:
        for shape in shapes:
            Space(size // len(shapes), coloring.grid.shape).check(shape, f"A field of {name.lower()}")
    else:
        raise InputError(
            f"{name} is {len(shapes)} arrays, but the coloring needs one of the shape {coloring.shape}. "
            'For an array for each field, color with layout="blocked".'
        )
