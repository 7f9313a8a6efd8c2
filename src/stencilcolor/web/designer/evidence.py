"""The part of a lower bound that can be drawn on the grid."""

from collections.abc import Iterable
from itertools import compress, islice, product
from typing import Any

from stencilcolor.core.arrays import Point
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_bounds import Bound, WeightedPacking

_MOST_POINTS = 20_000
"""Of a box. A larger one would cover the whole view, and say nothing."""


def evidence_points(bound: Bound, grid: Grid) -> set[Point]:
    """Each has its coordinates and then its field. A bound with none is told by its sentence alone."""
    points = islice(_points(bound, grid.num_fields), _MOST_POINTS)
    return {_wrapped(point, grid) for point in points if len(point) == len(grid.shape) + 1}


def _points(bound: Bound, num_fields: int) -> Iterable[Point]:
    """It goes by the names of the bound's fields, so that a new kind with points or a box is drawn too."""
    facts: dict[str, Any] = vars(bound)
    if "origin" not in facts or "shape" not in facts:
        return facts.get("points") or next(iter(facts.get("cliques", ())), ())
    axes = [
        range(x, x + min(side, _MOST_POINTS))
        for x, side in zip(facts["origin"], facts["shape"], strict=False)
    ]
    if isinstance(bound, WeightedPacking):
        weighted = compress(product(product(*axes), bound.groups), bound.weights)
        return ((*point, field) for point, group in weighted for field in group)
    return product(*axes, range(num_fields))


def _wrapped(point: Point, grid: Grid) -> Point:
    axes = zip(point, grid.shape, grid.periodic, strict=False)
    return (*(int(x % side if wraps else x) for x, side, wraps in axes), int(point[-1]))
