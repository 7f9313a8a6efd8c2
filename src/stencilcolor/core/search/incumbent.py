"""The two numbers of a search in progress."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.search.progress import report

Solution = TypeVar("Solution")


@dataclass
class Incumbent(Generic[Solution]):
    """The best coloring and the best bound so far. Only a strict gain replaces either.

    Until there is a coloring, `num_colors` is the number to stay below.
    """

    bound: Bound
    num_colors: int = 2**62
    best: Solution | None = None
    method: str = ""

    @property
    def settled(self) -> bool:
        """Whether the two numbers have met."""
        return self.num_colors <= self.bound.value

    def offer(self, coloring: Solution, num_colors: int, method: str, wins_ties: bool = False) -> None:
        if num_colors < self.num_colors or (wins_ties and num_colors == self.num_colors):
            self.best, self.num_colors, self.method = coloring, num_colors, method
            self.announce()

    def prove(self, bound: Bound) -> None:
        if bound.value > self.bound.value:
            self.bound = bound
            self.announce()

    def announce(self, stage: str = "Searching") -> None:
        if self.best is not None and not self.settled:
            report(f"{stage}: between {self.bound.value} and {self.num_colors} colors")
