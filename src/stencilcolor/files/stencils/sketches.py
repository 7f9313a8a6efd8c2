"""Stencils drawn as text. Lines run along the second to last axis, and marks along the last."""

import re

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.offsets import as_offsets, require_few_offsets

_READ, _EMPTY = "xX*#1×●", ".0·"
_CENTER_READ, _CENTER_EMPTY = "oO@", "+"
_LEGEND = "Draw x for an offset, a dot for none, o for the center, and + for a center that is not read."


def is_sketch(text: str) -> bool:
    marks = set("".join(text.split()))
    return "\n" in text.strip() or (
        bool(marks) and marks <= set(_READ + _EMPTY + _CENTER_READ + _CENTER_EMPTY)
    )


def sketch_offsets(text: str) -> list[Point]:
    """The offsets, in as few dimensions as the picture has. A line of dashes starts the next plane."""
    require_few_offsets(sum(map(text.count, _READ + _CENTER_READ)))
    if (count := sum(map(text.count, _CENTER_READ + _CENTER_EMPTY))) > 1:
        raise InputError(f"The picture has {count} centers. {_LEGEND}")
    lines = "\n".join("".join(line.split()) for line in text.splitlines())
    planes = [plane.split() for plane in re.split(r"^-{2,}$", lines, flags=re.MULTILINE)]
    shapes = {(len(plane), len(line)) for plane in planes for line in plane}
    if len(shapes) != 1 or not all(planes):
        raise InputError("The picture is ragged. Give all its lines, and all its planes, the same length.")
    shape = (len(planes), *shapes.pop())
    read: list[Point] = []
    centers: list[Point] = []
    for number, mark in enumerate("".join(line for plane in planes for line in plane)):
        if mark in _EMPTY:
            continue
        if mark not in _READ + _CENTER_READ + _CENTER_EMPTY:
            raise InputError(f"The picture has the mark {brief(mark)}. {_LEGEND}")
        place = (number // (shape[1] * shape[2]), *divmod(number % (shape[1] * shape[2]), shape[2]))
        if mark not in _CENTER_EMPTY:
            read.append(place)
        if mark not in _READ:
            centers.append(place)
    if not centers and any(side % 2 == 0 for side in shape):
        raise InputError(f"The picture has an even side, and so no middle. {_LEGEND}")
    center = centers[0] if centers else [side // 2 for side in shape]
    first = 0 if shape[0] > 1 else 1 if shape[1] > 1 else 2
    return as_offsets([x - c for x, c in zip(place, center, strict=True)][first:] for place in read)
