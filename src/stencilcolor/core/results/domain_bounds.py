"""Lower bounds for a domain, whose evidence uses only rows and columns that the domain keeps.

A `PointClique` or `SymmetricPoints` may stand for a domain too, and then refers to its rows alone.
"""

from dataclasses import dataclass

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import plural, shape_text
from stencilcolor.core.results.grid_bounds import Bound


@dataclass(frozen=True)
class FullBox(Bound):
    """The domain holds every unknown of this box, and as a grid of its own the box needs `value` colors.

    `inner` is the evidence for that grid, which wraps along the periodic axes that the box goes all around.
    """

    kind = "full-box"
    origin: Point
    shape: Point
    inner: Bound

    def reason(self, side: str) -> str:
        box = f"{shape_text(self.shape)} grid at {self.origin}"
        return f"The domain holds a full {box}. {self.inner.reason(side)}"


@dataclass(frozen=True)
class PointCore(Bound):
    """These points have no coloring with `value - 1` colors. The places in `clique` speed up a recheck."""

    kind = "point-core"
    points: tuple[Point, ...]
    clique: tuple[int, ...] = ()

    def reason(self, side: str) -> str:
        core = plural(len(self.points), side)
        return f"A core of {core} has no coloring with {plural(self.value - 1, 'color')}."
