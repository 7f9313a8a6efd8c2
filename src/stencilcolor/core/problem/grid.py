"""Grids: a shape, the axes that wrap, and where the fields lie in memory."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from stencilcolor.core.arguments import choice, whole_number
from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, plural, shape_text
from stencilcolor.core.limits import MAX_SIDE
from stencilcolor.core.problem.couplings import HasCouplings

LAYOUTS = ("interleaved", "blocked")


@dataclass(frozen=True)
class Grid:
    shape: Point
    periodic: tuple[bool, ...]
    num_fields: int = 1
    layout: str = "interleaved"

    @classmethod
    def of(
        cls, stencil: HasCouplings, shape: Any, periodic: Any = False, layout: Any = "interleaved"
    ) -> Grid:
        """The grid that a user's arguments describe, checked against the stencil."""
        sides = _sides(shape)
        if len(sides) != stencil.dims:
            raise InputError(
                f"The shape {shape_text(sides)} has {plural(len(sides), 'side')}, but the stencil is "
                f"{stencil.dims}D. Give one length for each axis, and none for the fields."
            )
        wraps = _wraps(periodic, stencil.dims)
        return cls(sides, wraps, len(stencil.fields), choice("layout", layout, LAYOUTS))

    @classmethod
    def endless(cls, stencil: HasCouplings) -> Grid:
        """The largest open grid, on which a tile is searched and checked."""
        return cls((MAX_SIDE,) * stencil.dims, (False,) * stencil.dims, len(stencil.fields))

    @property
    def size(self) -> int:
        """Unknowns: the rows, and the columns, of the matrix."""
        return prod(self.shape) * self.num_fields

    @property
    def field_axis(self) -> int | None:
        """Where arrays on this grid have their fields. A scalar stencil has no such axis."""
        if self.num_fields == 1:
            return None
        return 0 if self.layout == "blocked" else len(self.shape)

    @property
    def array_shape(self) -> Point:
        axis = self.field_axis
        return self.shape if axis is None else (*self.shape[:axis], self.num_fields, *self.shape[axis:])

    def __str__(self) -> str:
        name = f"{shape_text(self.shape)} grid"
        axes = [str(axis) for axis, wraps in enumerate(self.periodic) if wraps]
        if len(axes) == len(self.shape):
            return f"periodic {name}"
        return (
            f"{name}, periodic along {'axis' if len(axes) == 1 else 'axes'} {', '.join(axes)}"
            if axes
            else name
        )


def _sides(shape: Any) -> Point:
    if isinstance(shape, str):
        shape = _typed_sides(shape)
    if isinstance(shape, np.ndarray):
        shape = shape.tolist()
    sides = shape if isinstance(shape, list | tuple) else [shape]
    return tuple(whole_number("Each side of the shape", side, 1, MAX_SIDE) for side in sides)


def _typed_sides(text: str) -> list[int]:
    """One kind of separator, and no leading zeros, so that 1,024x512 is refused rather than misread."""
    plain = text.strip().strip("()[]").strip().rstrip(",").lower()
    words = [
        word.strip()
        for word in re.split("[x×*]" if re.search("[x×*]", plain) else "," if "," in plain else r"\s+", plain)
    ]
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,29}(e[0-9]{1,2})?", word) for word in words):
        raise InputError(f"Cannot read the shape {brief(text)}. Write it like 1000x1000.")
    return [
        int(digits) * 10 ** int(power or 0) for digits, _, power in (word.partition("e") for word in words)
    ]


def _wraps(periodic: Any, dims: int) -> tuple[bool, ...]:
    if isinstance(periodic, np.ndarray | np.bool_):
        periodic = periodic.tolist()
    if isinstance(periodic, bool):
        return (periodic,) * dims
    if not isinstance(periodic, list | tuple) or not all(isinstance(p, bool | np.bool_) for p in periodic):
        raise InputError(
            f"periodic must be True, False, or one of those for each axis, not {brief(periodic)}."
        )
    if len(periodic) != dims:
        raise InputError(
            f"periodic has {plural(len(periodic), 'value')}, but the grid is {dims}D. "
            "Give one bool for each axis, or one for all."
        )
    return tuple(map(bool, periodic))
