"""Stencils and colors cut into labelled planes, for pictures and for the terminal."""

from colorsys import hls_to_rgb
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Point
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
    outside: Flags | None = None
    """The places that a domain leaves out."""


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


def color_planes(result: Tile | GridColoring, extent: Point, most: int, origin: Point = ()) -> list[Plane]:
    """Up to `most` planes of the colors in a box of `extent` at `origin`, one for each field."""
    fields = result.stencil.fields
    window = result.rule.window if isinstance(result, Tile) else result.window
    domain = None if isinstance(result, Tile) else result.domain
    axes = [
        range(start, start + side) for start, side in zip(origin or (0,) * len(extent), extent, strict=True)
    ]
    planes = []
    for *outer, field in islice(product(*(axis[:most] for axis in axes[:-2]), range(len(fields))), most):
        box = [*(range(x, x + 1) for x in outer), *axes[-2:]]
        words = [f"{name} = {x}" for name, x in zip(AXIS_NAMES, outer, strict=False)]
        if len(fields) > 1:
            words.insert(0, fields[field])
        plane = Plane(", ".join(words), window(box)[..., field].reshape(-1, extent[-1]))
        if domain:
            inside = domain.box([axis.start for axis in box], list(map(len, box)))
            plane = plane._replace(outside=~inside[..., field % inside.shape[-1]].reshape(plane.values.shape))
        planes.append(plane)
    return planes


def palette(count: int) -> list[str]:
    """Light colors, on which black digits stay legible. Neighbors in number differ in hue."""
    hues = ((0.58 + 0.381966 * color) % 1 for color in range(count))
    shades = (hls_to_rgb(hue, (0.74, 0.86, 0.66)[color // 5 % 3], 0.72) for color, hue in enumerate(hues))
    return ["#" + "".join(f"{round(255 * part):02x}" for part in shade) for shade in shades]
