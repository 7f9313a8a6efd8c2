"""What every search returns: a count, a bound, and how they came about."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from stencilcolor.core.errors import plural
from stencilcolor.core.results.grid_bounds import Bound


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """The count and the bound that tiles and colorings share."""

    num_colors: int
    bound: Bound
    method: str
    partition: str = "column"
    recovery: str = "direct"
    cut_short: bool = False
    """Whether the time limit stopped the search. Only then can a second run give other colors."""
    statistics: Mapping[str, int] = field(default_factory=dict)
    """Counts that the method kept, by name."""

    @property
    def lower_bound(self) -> int:
        """How many colors are proven to be necessary."""
        return self.bound.value

    @property
    def optimal(self) -> bool:
        """Whether the count is proven to be the minimum, for this partition and recovery."""
        return self.num_colors == self.bound.value

    @property
    def reason(self) -> str:
        """Why fewer than `lower_bound` colors cannot do."""
        return self.bound.reason("row" if self.partition == "row" else "column")

    @property
    @abstractmethod
    def subject(self) -> str:
        """What was colored, in a few words."""

    @property
    def verdict(self) -> str:
        """The count and whether it is minimal, in a few words."""
        proof = "proven minimal" if self.optimal else f"against a lower bound of {self.lower_bound}"
        return f"{plural(self.num_colors, 'color')}, {proof}"

    def details(self) -> dict[str, str]:
        """The lines that follow the verdict, by label."""
        lines = {"reason": self.reason, "method": self.method}
        if self.partition == "symmetric":
            lines["partition"] = f"symmetric, {self.recovery} recovery"
        elif self.partition != "column":
            lines["partition"] = self.partition
        if self.statistics:
            lines["work"] = ", ".join(
                f"{name.replace('_', ' ')} {n:,}" for name, n in self.statistics.items()
            )
        if self.cut_short:
            lines["note"] = "The time limit cut the search short, so another run may give other colors."
        return lines

    def __str__(self) -> str:
        lines = self.details()
        width = max(map(len, lines))
        return "\n".join(
            [f"{self.subject}: {self.verdict}", *(f"  {k:<{width}}  {v}" for k, v in lines.items())]
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.subject}: {self.verdict}>"
