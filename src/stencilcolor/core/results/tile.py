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
    """A periodic column coloring, valid on an open grid of any size.

    `find_tile` and `extract_tile` return one. Its lower bound holds for every open grid that is large enough
    to contain the evidence.

    Attributes
    ----------
    stencil : Stencil
        What was colored.
    num_colors : int
        The colors used. Each costs one product with the matrix, or one evaluation of the function.
    lower_bound : int
        How many colors are proven to be necessary.
    optimal : bool
        Whether the two are equal, for this `partition` and `recovery`.
    reason : str
        Why fewer than `lower_bound` colors cannot do.
    method : str
        What found the colors.
    partition, recovery : str
        Always "column" and "direct".
    cut_short : bool
        Whether the time limit stopped the search. Only then can a second run give other colors.
    statistics : mapping
        Counts that the method kept, by name.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> tile = sc.find_tile(sc.star(2))
    >>> tile.num_colors, tile.period, tile.formula
    (5, (5, 5), '(i + 2*j) % 5')
    >>> tile.array[0].tolist()
    [0, 2, 4, 1, 3]
    """

    stencil: Stencil
    rule: Lattice

    @property
    def period(self) -> Point:
        """The sides of the smallest box that repeats along every axis."""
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
        """The stencil, in a few words."""
        return str(self.stencil)

    def details(self) -> dict[str, str]:
        """The lines that follow the verdict, by label."""
        lines = super().details() | {"period": shape_text(self.period)}
        return lines | {"formula": self.formula} if self.formula else lines
