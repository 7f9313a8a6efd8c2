"""The usual stencil shapes, in any dimension and radius."""

from collections.abc import Iterator
from itertools import product

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.arrays import Point
from stencilcolor.core.limits import MAX_DIMS, MAX_REACH
from stencilcolor.core.problem.stencil import Stencil


def star(dims: int, radius: int = 1) -> Stencil:
    """The center and `radius` points each way along every axis. `star(2)` is the five-point stencil."""
    dims, radius = _checked(dims, radius)
    steps = range(-radius, radius + 1)
    return Stencil([tuple(step * (a == axis) for a in range(dims)) for axis in range(dims) for step in steps])


def box(dims: int, radius: int = 1) -> Stencil:
    """Every point within `radius` along all axes. `box(2)` is 3x3."""
    dims, radius = _checked(dims, radius)
    return Stencil(product(range(-radius, radius + 1), repeat=dims))


def diamond(dims: int, radius: int = 1) -> Stencil:
    """Every point within `radius` steps of the center."""
    dims, radius = _checked(dims, radius)

    def grow(offsets: list[Point]) -> Iterator[Point]:
        for offset in offsets:
            left = radius - sum(map(abs, offset))
            yield from ((*offset, step) for step in range(-left, left + 1))

    offsets: list[Point] = [()]
    for _ in range(dims - 1):
        offsets = list(grow(offsets))
    return Stencil(grow(offsets))


def _checked(dims: int, radius: int) -> tuple[int, int]:
    return whole_number("dims", dims, 1, MAX_DIMS), whole_number("radius", radius, 0, MAX_REACH)
