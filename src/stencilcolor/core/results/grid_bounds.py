"""Lower bounds that carry their evidence, and those for grids.

A point here has one coordinate for each axis and then its field. Evidence always refers to the real
rows of the grid at hand; a tile's refers to `Grid.endless`.
"""

from dataclasses import dataclass
from itertools import cycle
from typing import ClassVar

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import plural, shape_text


@dataclass(frozen=True)
class Bound:
    """No coloring has fewer than `value` colors.

    On its own this is the trivial bound, 0 or 1. A subclass adds the evidence for more, in fields that
    hold integers or nested tuples of them, so that it can be saved under its `kind`.
    """

    kind: ClassVar[str] = "trivial"
    value: int

    def reason(self, side: str) -> str:
        """One sentence. `side` is what gets colored: "column" or "row"."""
        return "A required entry needs a color." if self.value else "No count is below 0."


@dataclass(frozen=True)
class PointClique(Bound):
    """These `value` points conflict pairwise."""

    kind = "point-clique"
    points: tuple[Point, ...]

    def reason(self, side: str) -> str:
        return f"{self.value} {side}s conflict pairwise, so each needs its own color."


@dataclass(frozen=True)
class Window(Bound):
    """The box of `shape` at `origin` has no coloring with `value - 1` colors.

    `cliques` only speed up a recheck, which tries their translates and trusts none.
    """

    kind = "window"
    origin: Point
    shape: Point
    cliques: tuple[tuple[Point, ...], ...] = ()

    def reason(self, side: str) -> str:
        return f"A {shape_text(self.shape)} window has no coloring with {plural(self.value - 1, 'color')}."


@dataclass(frozen=True)
class Packing(Bound):
    """At most `most` points of the box can share a color, and `value - 1` such colors leave some over."""

    kind = "packing"
    origin: Point
    shape: Point
    most: int

    def reason(self, side: str) -> str:
        return (
            f"In a {shape_text(self.shape)} window at most {plural(self.most, side)} can share a color, "
            f"so {self.value - 1} colors cannot fill it."
        )


@dataclass(frozen=True)
class WeightedPacking(Bound):
    """No color holds more than `most` of the weight in the box, and `value - 1` such colors leave some over.

    `weights` has one number for each point of the box and each of the `groups` of fields, in C order. Every
    field of the group weighs that much. They are read together, so a color takes at most one of them.

    The box is then moved around each of the periodic `axes` in turn, and its weights add up. After an axis
    of n points a color holds at most n times as much, rounded down to a multiple of the weights' divisor.
    """

    kind = "weighted-packing"
    origin: Point
    shape: Point
    groups: tuple[tuple[int, ...], ...]
    weights: tuple[int, ...]
    most: int
    axes: tuple[int, ...] = ()

    def reason(self, side: str) -> str:
        total = sum(weight * len(group) for weight, group in zip(self.weights, cycle(self.groups)))
        filled = "go evenly around the grid" if self.axes else "fill it"
        return (
            f"The {side}s of a {shape_text(self.shape)} window can be weighted so that one color holds at "
            f"most {self.most:,} of {total:,}, and then {plural(self.value - 1, 'color')} cannot {filled}."
        )


@dataclass(frozen=True)
class Cover(Bound):
    """With k = `value - 1` colors, the color of `anchor` appears once in every clique of k points.

    No set of points in the box does that, even for the rows and the translates of `cliques` alone.
    """

    kind = "cover"
    origin: Point
    shape: Point
    cliques: tuple[tuple[Point, ...], ...]
    anchor: Point

    def reason(self, side: str) -> str:
        return (
            f"With {self.value - 1} colors, each would appear once in every set of {self.value - 1} {side}s "
            f"that conflict pairwise. In a {shape_text(self.shape)} window not even one color can."
        )


@dataclass(frozen=True)
class Quota(Bound):
    """Each of `boxes` has `value - 1` times `most` points, of which at most `most` can share a color.

    With `value - 1` colors, the color of `anchor` has just `most` points in each of their translates. No
    set without conflicts does that throughout the window, which lies clear of the grid's edges.
    """

    kind = "quota"
    origin: Point
    shape: Point
    cliques: tuple[tuple[Point, ...], ...]
    anchor: Point
    boxes: tuple[Point, ...]
    most: int

    def reason(self, side: str) -> str:
        box = shape_text(self.boxes[0] if self.boxes else ())
        return (
            f"With {self.value - 1} colors, each would appear {self.most} times in every {box} box, since "
            f"none can appear more often. In a {shape_text(self.shape)} window not even one color can."
        )


@dataclass(frozen=True)
class Repetition(Bound):
    """With `value - 1` colors, the box forces `anchor` to share its color with the point `period` further on.

    The box can lie anywhere around the periodic `axis`, so colors repeat there after the common divisor of
    `period` and the side. That divides `clash`, a step that leads from `anchor` to a conflict.
    """

    kind = "repetition"
    origin: Point
    shape: Point
    cliques: tuple[tuple[Point, ...], ...]
    anchor: Point
    axis: int
    period: int
    clash: int

    def along(self, steps: int) -> Point:
        return tuple(x + steps if axis == self.axis else x for axis, x in enumerate(self.anchor))

    def reason(self, side: str) -> str:
        return (
            f"A {shape_text(self.shape)} window shows that {self.value - 1} colors repeat every "
            f"{self.period} steps along axis {self.axis}, which does not fit around the grid."
        )


@dataclass(frozen=True)
class Counting(Bound):
    """On a grid of n points that wraps on every axis, the translates of m cliques cover each field evenly.

    Weigh a column by how many points of `cliques` share its field. A color meets each translate at most
    once, so it weighs at most mn, rounded down to a multiple of the weights' common divisor. All colors
    together weigh n times the number of those points.
    """

    kind = "counting"
    cliques: tuple[tuple[Point, ...], ...]

    def reason(self, side: str) -> str:
        return (
            f"Sets of {side}s that conflict pairwise cover the grid evenly. That limits the size of a color, "
            f"and {self.value - 1} colors cannot fill the grid."
        )
