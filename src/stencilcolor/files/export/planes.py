"""Stencils and colors cut into labelled planes, for pictures and for the terminal."""

from colorsys import hls_to_rgb
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Point
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.formula import AXIS_NAMES

ABSENT = -1


class Plane(NamedTuple):
    """The last two axes. A 1D problem is a single line."""

    label: str
    values: Array
    center: Point | None = None


def stencil_planes(stencil: Stencil, most: int) -> list[Plane]:
    """The role at each offset, or `ABSENT`, for up to `most` planes that hold an offset."""
    offsets = [(0, *offset)[-2:] for offset in stencil.offsets]
    low, high = np.min([*offsets, (0, 0)], axis=0), np.max([*offsets, (0, 0)], axis=0)
    planes: dict[Point, Plane] = {}
    for equation, field, offset, role, _ in stencil.couplings:
        key = (equation, field, *offset[:-2])
        if key not in planes and len(planes) < most:
            words = [
                f"{name}{step:+}" if step else name
                for name, step in zip(AXIS_NAMES, offset[:-2], strict=False)
            ]
            if len(stencil.fields) > 1:
                words.insert(0, f"{stencil.fields[equation]} reads {stencil.fields[field]}")
            center = None if any(offset[:-2]) else tuple((-low).tolist())
            planes[key] = Plane(", ".join(words), np.full(high - low + 1, ABSENT), center)
        if key in planes:
            planes[key].values[tuple((0, *offset)[-2:] - low)] = role
    return list(planes.values())


def color_planes(result: Tile | GridColoring, extent: Point, most: int) -> list[Plane]:
    """Up to `most` planes of the colors in the corner of `extent`, one for each field."""
    fields = result.stencil.fields
    window = result.rule.window if isinstance(result, Tile) else result.window
    planes = []
    for *outer, field in islice(
        product(*(range(min(n, most)) for n in extent[:-2]), range(len(fields))), most
    ):
        colors = window([*(range(x, x + 1) for x in outer), *map(range, extent[-2:])])[..., field]
        words = [f"{name} = {x}" for name, x in zip(AXIS_NAMES, outer, strict=False)]
        if len(fields) > 1:
            words.insert(0, fields[field])
        planes.append(Plane(", ".join(words), colors.reshape(-1, extent[-1])))
    return planes


def palette(count: int) -> list[str]:
    """Light colors, on which black digits stay legible. Neighbors in number differ in hue."""
    hues = ((0.58 + 0.381966 * color) % 1 for color in range(count))
    shades = (hls_to_rgb(hue, (0.74, 0.86, 0.66)[color // 5 % 3], 0.72) for color, hue in enumerate(hues))
    return ["#" + "".join(f"{round(255 * part):02x}" for part in shade) for shade in shades]
