"""A stencil beside its tile, or beside a corner of its colored grid."""

from __future__ import annotations

import textwrap
from math import prod
from operator import sub
from typing import TYPE_CHECKING, Any

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import printable, shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.files.export.domain_pictures import OUTSIDE, draw_map, telling_origin
from stencilcolor.files.export.planes import ABSENT, Plane, color_planes, palette, stencil_planes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELL = 0.27
"""Inches. The whole picture is drawn in cells, on one pair of axes that points down."""
_INK, _FAINT = "#1b1b1b", "#b5b5b5"
_MARKS = {
    Role.REQUIRED: ("required", "o", _INK),
    Role.IGNORED: ("not required", "o", "white"),
    Role.KNOWN: ("known", "s", _FAINT),
}


def grid_figure(subject: Stencil | Tile | GridColoring) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    stencil = subject if isinstance(subject, Stencil) else subject.stencil
    planes = stencil_planes(stencil, 25)
    corners, (right, bottom) = _arranged(planes, (0, 0), 12 if stencil.dims < 3 else 18)
    for plane, corner in zip(planes, corners, strict=True):
        _draw_stencil(axes, plane, corner)
    roles = sorted({coupling.role for coupling in stencil.couplings}, key=list(_MARKS).index)
    if len(roles) > 1:
        for place, role in enumerate(roles):
            _mark(axes, [0.5], [bottom + 1 + place], role)
            _write(axes, 1.2, bottom + 1 + place, _MARKS[role][0], 9)
        right, bottom = max(right, 5), bottom + len(roles) + 1

    titles, notes = [str(stencil)], [stencil.description]
    if not isinstance(subject, Stencil):
        extent, origin = _extent(subject), (0,) * stencil.dims
        if isinstance(subject, GridColoring) and (domain := subject.domain):
            origin = telling_origin(domain, extent)
            extent = tuple(map(min, extent, map(sub, domain.grid.shape, origin)))
            if domain.mask is not None and extent[-2:] != domain.grid.shape[-2:]:
                width, bottom = draw_map(axes, domain, origin, extent, (0, bottom + 1))
                right = max(right, width)
        planes = color_planes(subject, extent, max(8, min(len(stencil.fields), 12)), origin)
        corners, (right, lowest) = _arranged(planes, (right + 2, 0), 44)
        for plane, corner in zip(planes, corners, strict=True):
            _draw_colors(axes, plane, corner, subject)
        bottom = max(bottom, lowest)
        titles, notes = (
            [subject.subject, subject.verdict],
            [subject.reason, _caption(subject, origin, extent)],
        )
        if len(planes) < prod(extent[:-2]) * len(stencil.fields):
            notes.append(f"Only the first {len(planes)} planes are drawn.")

    right = max(right, 20)
    lines = [line for note in notes for line in textwrap.wrap(printable(note)[:400], int(3.9 * right))]
    for number, line in enumerate(lines):
        _write(axes, 0, bottom + 1.2 + 0.8 * number, line, 9)
    heading = [line for title in titles for line in textwrap.wrap(printable(title)[:300], int(2.7 * right))]
    for number, line in enumerate(reversed(heading)):
        _write(axes, 0, -1 - 0.9 * number, line, 11, weight="bold")
    top, bottom = -1.2 - 0.9 * len(heading), bottom + 1.4 + 0.8 * len(lines)
    axes.set(xlim=(-1, right + 1), ylim=(bottom, top))
    axes.set_axis_off()
    figure.set_size_inches((right + 2) * _CELL, (bottom - top) * _CELL)
    return figure


def _extent(result: Tile | GridColoring) -> Point:
    most = 32 if result.stencil.dims < 3 and len(result.stencil.fields) == 1 else 14
    if isinstance(result, GridColoring):
        return tuple(min(side, most, 24) for side in result.grid.shape)
    repeated = [min(max(period + 2, 10), most) for period in result.period[-2:]]
    return (*result.period[:-2], *repeated)


def _caption(result: Tile | GridColoring, origin: Point, extent: Point) -> str:
    formula = f"color = {result.formula}. " if result.formula else ""
    if isinstance(result, Tile):
        return f"{formula}The frame holds one period of {shape_text(result.period)}."
    if result.domain:
        point = ", ".join(map(str, origin))
        part = "" if extent == result.grid.shape else f" The colors shown start at the point ({point})."
        return f"{formula}Dark places lie outside the domain.{part}"
    return formula + ("" if extent == result.grid.shape else "The picture shows the grid's first corner.")


def _arranged(
    planes: list[Plane], origin: tuple[float, float], width: float
) -> tuple[list[tuple[float, float]], tuple[float, float]]:
    """The corner of each plane, in lines of about `width` cells, and the far corner of them all."""
    height, across = planes[0].values.shape
    pitch = max(across, 0.3 * max(len(plane.label[:24]) for plane in planes)) + 1
    per_line = max(int((width + 1) // pitch), 1)
    label = 1 if any(plane.label for plane in planes) else 0
    places = [divmod(number, per_line) for number in range(len(planes))]
    corners = [
        (origin[0] + column * pitch, origin[1] + label + line * (height + label + 0.6))
        for line, column in places
    ]
    return corners, (max(x for x, _ in corners) + pitch - 1, corners[-1][1] + height)


def _draw_stencil(axes: Axes, plane: Plane, corner: tuple[float, float]) -> None:
    from matplotlib.patches import Rectangle

    left, top = corner
    _write(axes, left, top - 0.5, plane.label[:24], 9)
    down, across = np.nonzero(plane.values == ABSENT)
    axes.scatter(left + across + 0.5, top + down + 0.5, s=4, color=_FAINT, linewidths=0)
    for role in _MARKS:
        down, across = np.nonzero(plane.values == role)
        _mark(axes, left + across + 0.5, top + down + 0.5, role)
    if plane.center:
        axes.add_patch(
            Rectangle((left + plane.center[1], top + plane.center[0]), 1, 1, fill=False, color=_INK)
        )


def _draw_colors(axes: Axes, plane: Plane, corner: tuple[float, float], result: Tile | GridColoring) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Rectangle

    left, top = corner
    _write(axes, left, top - 0.5, plane.label[:24], 9)
    shades = palette(min(result.num_colors, 1000))
    down, across = np.indices(plane.values.shape).reshape(2, -1)
    colors = plane.values.ravel().tolist()
    squares = np.column_stack([left + across, top + down])[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    fills = [shades[color % len(shades)] if color >= 0 else "#f2f2f2" for color in colors]
    if plane.outside is not None:
        fills = np.where(plane.outside.ravel(), OUTSIDE, fills).tolist()
    axes.add_collection(PolyCollection(list(squares), facecolors=fills, edgecolors="white"))
    for (x, y), color in zip(squares[:, 0] + 0.5, colors, strict=True):
        _write(axes, x, y + 0.04, str(color) if color >= 0 else "", 8 if color < 100 else 6, ha="center")
    if isinstance(result, Tile):
        height, width = np.minimum((1, *result.period)[-2:], plane.values.shape).tolist()
        axes.add_patch(Rectangle(corner, width, height, fill=False, color=_INK, linewidth=1.8))


def _mark(axes: Axes, x: Any, y: Any, role: Role) -> None:
    _, marker, fill = _MARKS[role]
    axes.scatter(x, y, s=110, marker=marker, facecolors=fill, edgecolors=_INK, linewidths=1.2)


def _write(axes: Axes, x: float, y: float, text: str, size: float, **style: Any) -> None:
    if text:
        axes.text(x, y, printable(text), fontsize=size, color=_INK, va="center", parse_math=False, **style)
