"""The usual stencil shapes, in any dimension and radius."""

from collections.abc import Iterator
from itertools import product

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.arrays import Point
from stencilcolor.core.limits import MAX_DIMS, MAX_REACH
from stencilcolor.core.problem.stencil import Stencil


def star(dims: int, radius: int = 1) -> Stencil:
    """Build the stencil of the center and `radius` points each way along every axis.

    Parameters
    ----------
    dims : int
        The number of axes, from 1 to 4.
    radius : int, default 1
        How far the stencil reaches along an axis, from 0 to 64.

    Returns
    -------
    Stencil
        A scalar stencil whose entries are all required.

    Raises
    ------
    InputError
        If an argument is out of range, or the stencil would have more than 10,000 offsets.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> sc.star(2).offsets
    ((-1, 0), (0, -1), (0, 0), (0, 1), (1, 0))
    """
    dims, radius = _checked(dims, radius)
    steps = range(-radius, radius + 1)
    return Stencil(
        [tuple(step if a == axis else 0 for a in range(dims)) for axis in range(dims) for step in steps]
    )


def box(dims: int, radius: int = 1) -> Stencil:
    """Build the stencil of every point within `radius` along all axes.

    Parameters
    ----------
    dims : int
        The number of axes, from 1 to 4.
    radius : int, default 1
        How far the stencil reaches along an axis, from 0 to 64.

    Returns
    -------
    Stencil
        A scalar stencil whose entries are all required.

    Raises
    ------
    InputError
        If an argument is out of range, or the stencil would have more than 10,000 offsets.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> len(sc.box(2).offsets), len(sc.box(3).offsets)
    (9, 27)
    """
    dims, radius = _checked(dims, radius)
    return Stencil(product(range(-radius, radius + 1), repeat=dims))


def diamond(dims: int, radius: int = 1) -> Stencil:
    """Build the stencil of every point within `radius` steps of the center.

    Parameters
    ----------
    dims : int
        The number of axes, from 1 to 4.
    radius : int, default 1
        How far the stencil reaches along an axis, from 0 to 64.

    Returns
    -------
    Stencil
        A scalar stencil whose entries are all required.

    Raises
    ------
    InputError
        If an argument is out of range, or the stencil would have more than 10,000 offsets.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> len(sc.diamond(2, radius=2).offsets)
    13
    """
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
