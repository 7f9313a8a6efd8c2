"""The two numbers of a search in progress."""

from dataclasses import dataclass

from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.progress import report


@dataclass
class Standing:
    """The best bound and the best rule so far. Until there is a rule, `count` is the number to stay below."""

    bound: Bound
    count: int = 2**62
    rule: Rule | None = None
    method: str = ""

    @property
    def settled(self) -> bool:
        return self.count <= self.bound.value

    def offer(self, rule: Rule, count: int, method: str, wins_ties: bool = False) -> None:
        if count < self.count + wins_ties:
            self.rule, self.count, self.method = rule, count, method
            self._report()

    def prove(self, bound: Bound) -> None:
        if bound.value > self.bound.value:
            self.bound = bound
            self._report()

    def _report(self) -> None:
        if self.rule and not self.settled:
            report(f"Searching: between {self.bound.value} and {self.count} colors")
