"""Tiles: colorings that serve an open grid of any size."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

from stencilcolor.core.arrays import Colors, Point, frozen
from stencilcolor.core.errors import shape_text
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.result import Result
from stencilcolor.core.rules.lattice import Lattice


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tile(Result):
    """Its bound holds for every open grid that is large enough to contain the evidence."""

    stencil: Stencil
    rule: Lattice

    @property
    def period(self) -> Point:
        return self.rule.period

    @cached_property
    def array(self) -> Colors:
        """One rectangular period: the color at x is `array[x % period]`. Fields come last."""
        size = prod(self.period) * len(self.stencil.fields) * self.rule.cells.itemsize
        require_memory(
            2 * size, f"A {shape_text(self.period)} tile", "Use its formula, or export it as code."
        )
        colors = self.rule.window([range(side) for side in self.period])
        return frozen(colors if len(self.stencil.fields) > 1 else colors[..., 0])

    @property
    def formula(self) -> str | None:
        """A Python expression in i, j, k, l and the field f, where one exists."""
        return self.rule.expression

    @property
    def subject(self) -> str:
        return str(self.stencil)

    def details(self) -> dict[str, str]:
        lines = super().details() | {"period": shape_text(self.period)}
        return lines | {"formula": self.formula} if self.formula else lines
