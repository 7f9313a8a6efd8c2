"""Stencils and tiles in the terminal. Marks and digits carry everything; color only adds to them."""

import shutil
import sys
from collections.abc import Callable
from math import prod

import numpy as np

from stencilcolor.cli.output import say
from stencilcolor.core.errors import printable
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.tile import Tile
from stencilcolor.files.export.planes import ABSENT, Plane, color_planes, palette, stencil_planes

_MARKS = {Role.REQUIRED: "x", Role.IGNORED: "-", Role.KNOWN: "k", ABSENT: "."}
_LEGEND = {Role.REQUIRED: "x required", Role.IGNORED: "- not required", Role.KNOWN: "k known"}
_MOST_PLANES = 64
"""Planes of a stencil or a tile that are drawn. More would only scroll the result off the terminal."""


def draw_stencil(stencil: Stencil) -> None:
    def cell(plane: Plane, place: tuple[int, ...]) -> str:
        mark = _MARKS[plane.values[place]]
        return f"({mark})" if place == plane.center else f" {mark} "

    planes = stencil_planes(stencil, _MOST_PLANES + 1)
    _draw(planes[:_MOST_PLANES], cell, 3)
    roles = {coupling.role for coupling in stencil.couplings}
    legend = [text for role, text in _LEGEND.items() if role in roles] + ["( ) the output's own point"]
    note = f"; the first {_MOST_PLANES} planes" if len(planes) > _MOST_PLANES else ""
    say(f"  {', '.join(legend)}{note}")


def draw_tile(tile: Tile) -> None:
    width = len(str(tile.num_colors - 1)) + 2
    room = max((shutil.get_terminal_size().columns - 2) // width, 4)
    extent = (*(min(side, 32) for side in tile.period[:-1]), min(tile.period[-1], room))
    planes = color_planes(tile, extent, max(min(len(tile.stencil.fields), _MOST_PLANES), 4))
    shades = palette(min(tile.num_colors, 1000))

    def cell(plane: Plane, place: tuple[int, ...]) -> str:
        color = plane.values[place]
        return f"{color if color >= 0 else '.':>{width - 1}} "

    _draw(planes, cell, width, lambda color: f"black on {shades[color % len(shades)]}" if color >= 0 else "")
    if sum(plane.values.size for plane in planes) < prod(tile.period) * len(tile.stencil.fields):
        say("  This is a part of the period. Save the tile with -o to get all of it.")


def _draw(
    planes: list[Plane],
    cell: Callable[[Plane, tuple[int, ...]], str],
    width: int,
    style: Callable[[int], str] = lambda _: "",
) -> None:
    """Side by side, as many as fit the terminal."""
    height, across = planes[0].values.shape
    pitch = max(across * width, *(len(plane.label[:40]) + 1 for plane in planes)) + 3
    per_line = max((shutil.get_terminal_size().columns + 1) // pitch, 1)
    lines: list[list[tuple[str, str]]] = []
    for start in range(0, len(planes), per_line):
        band = planes[start : start + per_line]
        lines.append([])
        if any(plane.label for plane in planes):
            lines.append([(f" {printable(plane.label[:40])}".ljust(pitch), "") for plane in band])
        for row in range(height):
            lines.append([])
            for plane in band:
                lines[-1] += [
                    (cell(plane, (row, x)), style(value))
                    for x, value in enumerate(np.ravel(plane.values[row]))
                ]
                lines[-1].append((" " * (pitch - across * width), ""))
    _print([*lines, []])


def _print(lines: list[list[tuple[str, str]]]) -> None:
    if not sys.stdout.isatty():
        say("\n".join(f"  {''.join(text for text, _ in line)}".rstrip() for line in lines))
        return
    from rich.console import Console
    from rich.text import Text

    trimmed = (line[:-1] if line and line[-1][0].isspace() else line for line in lines)
    texts = (Text.assemble("  ", *line) for line in trimmed)
    Console(soft_wrap=True).print(Text("\n").join(texts))
