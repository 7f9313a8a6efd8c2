"""Lower bounds for a periodic axis of any length, from colors that cannot help repeating.

The fewest colors of a stencil are often rigid: a small window shows that they repeat after k steps.
Around an axis of length n they then repeat after gcd(k, n) steps, which a conflict may forbid.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import gcd

from stencilcolor.core.arrays import Point
from stencilcolor.core.results.grid_bounds import Repetition
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.windows import WindowSearch


class Repetitions:
    def __init__(self, rows: StencilOnGrid, conflicts: Conflicts, incumbent: Incumbent[Rule]) -> None:
        self._rows, self._conflicts, self._incumbent = rows, conflicts, incumbent
        self._hopeless: set[Repetition] = set()

    def tighten(self, budget: Budget, work: float) -> None:
        incumbent, stop = self._incumbent, budget.steps_spent + work
        for claim in sorted(self._claims(), key=lambda claim: self._rows.pairs(claim.shape)):
            share = min(work / 3, stop - budget.steps_spent)
            if incumbent.settled or budget.used_up() or share < self._rows.pairs(claim.shape):
                return
            if claim in self._hopeless:
                continue
            apart = claim.anchor, claim.along(claim.period)
            search = WindowSearch(self._rows, self._conflicts, claim.shape, claim.value - 1, budget, apart)
            outcome = (
                search.run(budget, share)
                if search.window.conflict(claim.anchor, claim.along(claim.clash))
                else None
            )
            if outcome and outcome.impossible:
                incumbent.prove(replace(claim, cliques=search.hints))
                return
            if not outcome or outcome.decided:
                self._hopeless.add(claim)

    def _claims(self) -> Iterator[Repetition]:
        """For each periodic axis, windows with ever wider margins around two points k steps apart."""
        grid, conflicts, count = self._rows.grid, self._conflicts, self._incumbent.bound.value
        for axis, side in enumerate(grid.shape):
            straight = (conflicts.first == conflicts.second) & (
                conflicts.steps[:, axis] == abs(conflicts.steps).sum(axis=1)
            )
            clashes = straight & (conflicts.steps[:, axis] % gcd(count, side) == 0)
            if not grid.periodic[axis] or not clashes.any():
                continue
            field, clash = (
                conflicts.fields[conflicts.first[clashes][0]],
                int(conflicts.steps[clashes, axis][0]),
            )
            for halves in (1, 2, 3, 4):
                margins = [(halves * reach + 1) // 2 for reach in conflicts.reach]
                length = [max(count, clash) if other == axis else 0 for other in range(len(margins))]
                shape: Point = tuple(
                    min(2 * m + n + 1, most) for m, n, most in zip(margins, length, grid.shape, strict=True)
                )
                if shape[axis] < side and self._rows.is_small(shape):
                    origin = self._rows.origin(shape)
                    anchor = (
                        *(x + (width - n) // 2 for x, width, n in zip(origin, shape, length, strict=True)),
                        field,
                    )
                    yield Repetition(count + 1, origin, shape, (), anchor, axis, count, clash)
