"""Which part of a domain a picture shows, and a map of the whole that says where that part lies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stencilcolor.core.arrays import Array, Point
from stencilcolor.core.problem.domain import GridDomain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INSIDE, OUTSIDE = "#cfe3f5", "#4a4a4a"

_TELLING_SHARE = 0.7
"""Of a window's points, inside the domain: enough to show the colors, and still an edge."""
_MAP_CELLS, _LEAST_MAP_CELLS = 20, 4
"""The map's longer side, and the least that its shorter side is stretched to."""
_MAP_PIXELS = 700
"""Along one side of the map, about what the picture resolves."""


def telling_origin(domain: GridDomain, extent: Point) -> Point:
    """Where a window shows the domain's edge. Fields with their own shapes differ in the last corner."""
    if domain.mask is None:
        sides = zip(*domain.shapes, strict=True)
        shortest = [min(along) for along in sides]
        in_plane = zip(shortest[-2:], domain.grid.shape[-2:], extent[-2:], strict=True)
        corner = (max(min(side - width, least - width // 2), 0) for least, side, width in in_plane)
        return (*[0] * len(extent[:-2]), *corner)
    inside = np.asarray(domain.mask.flags.any(axis=-1))
    outer = _most_telling(inside.mean(axis=tuple(range(inside.ndim))[-2:]))
    shares = inside[outer].astype(np.float64)
    for axis, width in enumerate(extent[-2:]):
        sums = np.insert(shares.cumsum(axis).swapaxes(0, axis), 0, 0, axis=0)
        shares = ((sums[width:] - sums[:-width]) / width).swapaxes(0, axis)
    return (*outer, *_most_telling(shares))


def draw_map(
    axes: Axes, domain: GridDomain, origin: Point, extent: Point, corner: tuple[float, float]
) -> tuple[float, float]:
    """The mask's plane through `origin`, with a frame around the window. Returns the map's far corner."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Rectangle

    assert domain.mask is not None
    plane = np.atleast_2d(domain.mask.flags[origin[:-2]].any(axis=-1))
    sides = np.array(plane.shape)
    height, width = np.maximum(_MAP_CELLS * sides / sides.max(), _LEAST_MAP_CELLS).tolist()
    for axis, side in enumerate(sides):  # a pixel is inside if any of its points is, so that a river stays
        plane = np.logical_or.reduceat(plane, np.arange(0, side, -(-side // _MAP_PIXELS)), axis)
    left, top = corner
    axes.imshow(
        plane,
        cmap=LinearSegmentedColormap.from_list("domain", [OUTSIDE, INSIDE]),
        vmin=0,
        vmax=1,
        extent=(left, left + width, top + height, top),
        aspect="auto",
        interpolation="nearest" if sides.max() < _MAP_PIXELS / 4 else "antialiased",
    )
    scale = (height, width) / sides
    down, across = scale * (0, *origin)[-2:]
    tall, wide = np.maximum(scale * (1, *extent)[-2:], 0.3)
    axes.add_patch(
        Rectangle((left + across, top + down), wide, tall, fill=False, color="#d62728", linewidth=1.8)
    )
    return left + width, top + height


def _most_telling(shares: Array) -> Point:
    misses = np.where(shares > 0, np.abs(shares - _TELLING_SHARE), np.inf)
    return tuple(map(int, np.unravel_index(misses.argmin(), misses.shape)))
