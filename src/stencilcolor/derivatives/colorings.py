"""What may be passed as a coloring."""

from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.tile import Tile


def as_coloring(value: object) -> Coloring:
    if isinstance(value, Tile):
        raise InputError("A tile has no size. Color the grid itself with color_grid(stencil, shape).")
    if not isinstance(value, Coloring):
        raise InputError(f"Expected a coloring from color_grid or color_matrix, not {brief(value)}.")
    return value
