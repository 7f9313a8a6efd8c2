"""The lower bounds beyond a clique, and how they share the steps of a turn. A new one is called from here."""

from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.one_color import Covers, Packings
from stencilcolor.grid.lower.repetitions import Repetitions
from stencilcolor.grid.lower.weighted import WeightedPackings
from stencilcolor.grid.lower.windows import SAT_FROM, WindowBounds

_WEIGHTED_SHARE = 1 / 6
"""Of a turn. Weights that help mostly do so in a small box, and each gain earns them more."""
_MANY_COLORS = 20
"""Colors from which a window that weights cannot refute is hardly ever refuted by search."""


class LowerBounds:
    """Windows go first, since the others skip those that have a coloring and take up the undecided ones.

    With `offers`, a window's coloring is handed in where it serves the whole grid.
    """

    def __init__(
        self, rows: StencilOnGrid, conflicts: Conflicts, incumbent: Incumbent[Rule], offers: bool
    ) -> None:
        self._incumbent = incumbent
        self._windows = WindowBounds(rows, conflicts, incumbent, offers)
        self._weighted = WeightedPackings(rows, conflicts, incumbent)
        self._packings = Packings(rows, conflicts, incumbent)
        self._repetitions = Repetitions(rows, conflicts, incumbent) if any(rows.grid.periodic) else None
        self._covers = Covers(rows, conflicts, incumbent, self._windows.boxes)

    @property
    def exhausted(self) -> bool:
        return self._windows.exhausted

    def tighten(self, budget: Budget, work: float) -> None:
        if self._weighted.has_gained and self._incumbent.bound.value >= _MANY_COLORS:
            self._weighted.tighten(budget, work / 2)
            work *= _WEIGHTED_SHARE
            self._windows.tighten(budget, work)
        else:
            self._windows.tighten(budget, work)
            if work >= SAT_FROM:
                self._weighted.tighten(budget, _WEIGHTED_SHARE * work)
        self._packings.tighten(budget, work / 2, list(self._windows.undecided))
        if self._repetitions:
            self._repetitions.tighten(budget, work)
        if work >= SAT_FROM:
            self._covers.tighten(budget, work, self._windows.colorable)
