"""The searches for rules, and how they share the steps of a turn. A new one is listed here."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from math import inf, prod
from typing import NamedTuple, Protocol

from stencilcolor.core.arrays import count_colors
from stencilcolor.core.limits import MAX_CONFLICTS
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.halves import halved
from stencilcolor.grid.geometry.short_axes import Folding
from stencilcolor.grid.geometry.sublattices import periods_of
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.cliques import grow_clique
from stencilcolor.grid.upper.extract import Extraction
from stencilcolor.grid.upper.formulas import FormulaSearch
from stencilcolor.grid.upper.natural_order import greedy_rule
from stencilcolor.grid.upper.portfolio import Portfolio
from stencilcolor.grid.upper.products import product_of_palettes
from stencilcolor.grid.upper.quotients import MOST_EDGES, WholeGrid, sheared_tiles
from stencilcolor.grid.upper.rotations import FieldRuns, Rotations
from stencilcolor.grid.upper.seams import seam_tables
from stencilcolor.grid.upper.shifts import Shifts
from stencilcolor.grid.upper.split_fields import split_fields
from stencilcolor.grid.upper.translates import Translates

_MOST_FOLDED_ENTRIES = 20_000
"""Couplings of a stencil whose short axes are folded. They are built one by one in Python."""
_BEST_AS_A_WHOLE = 300
"""Unknowns of a grid that is mostly edge, so that searching it whole beats any tile."""
_MOST_FORMS = 2_000_000
"""Conflicts times fields, which is the size of the matrix that the search for rotations builds."""
_COUNTS_AT_ONCE = 8
"""Numbers of colors that share a turn's steps for formulas. With more, none would get far."""
_MINOR_SHARE = 1 / 4
"""Of a turn, for a view of the grid that is less likely to win than another."""
_MAJOR_SHARE = 8
"""The same for the stage that wins nearly whenever the early turns leave a gap on a torus."""
_FIRST_RUNS = 1e7
"""Steps for runs of fields even once time is up. They reach 128 parts of a turn in three dimensions."""
_LATE_TURN = 3
"""The first turn of the stages that need a long one. By then the easy cases are done."""


class Stage(Protocol):
    """A way to better rules. Each turn brings it four times the work of the last."""

    @property
    def exhausted(self) -> bool: ...

    def improve(self, budget: Budget, work: float, turn: int) -> None: ...


class _Entry(NamedTuple):
    stage: Stage
    share: float = 1
    first_turn: int = 0


@dataclass(kw_only=True)
class _Follower(Incumbent[Rule]):
    """Hands its rules on to the `leader` and stops with it, but learns its numbers only when told."""

    leader: Incumbent[Rule]

    @property
    def settled(self) -> bool:
        return self.leader.settled

    def offer(self, coloring: Rule, num_colors: int, method: str, wins_ties: bool = False) -> None:
        self.num_colors = min(self.num_colors, num_colors)
        self.leader.offer(coloring, num_colors, method, wins_ties)


class RuleSearch:
    """Spends an `allowance` of steps of its own. The bounds steer it only through `catch_up`."""

    def __init__(
        self, rows: StencilOnGrid, conflicts: Conflicts, method: str, incumbent: Incumbent[Rule]
    ) -> None:
        self.allowance = 0.0
        self.formulas = FormulaSearch(conflicts, periods_of(rows.grid))
        self._rows, self._conflicts, self._method = rows, conflicts, method
        self._incumbent = _Follower(incumbent.bound, incumbent.num_colors, leader=incumbent)
        self._entries: list[_Entry] | None = None
        self._formulas_left, self._has_constructed = True, False

    @property
    def exhausted(self) -> bool:
        stages_left = self._entries is None or not all(entry.stage.exhausted for entry in self._entries)
        return not (stages_left or self._formulas_left)

    @property
    def sees_edges(self) -> bool:
        """Whether some stage makes use of the grid's own sides."""
        return self._fits_whole or len(self._short_axes) > 1

    def catch_up(self) -> None:
        own, leader = self._incumbent, self._incumbent.leader
        own.bound, own.num_colors = leader.bound, leader.num_colors

    def try_formula(self, count: int, budget: Budget, work: float) -> None:
        wanted = self._method in ("auto", "lattice") and count >= len(self._conflicts.cliques[0])
        if wanted and (rule := self.formulas.with_colors(count, budget, work)):
            self._incumbent.offer(rule, count_colors(rule.cells), "lattice", wins_ties=True)

    def try_formulas(self, whole: Budget, work: float) -> None:
        """Share the work among the counts that are still open."""
        incumbent = self._incumbent
        counts = range(max(incumbent.bound.value, len(self._conflicts.cliques[0])), incumbent.num_colors)
        if self._method not in ("auto", "lattice"):
            counts = range(0)
        with self._part_of(whole) as budget:
            work = min(work, budget.steps_left / 2) if self._method == "auto" else work
            for count in counts:
                if count < incumbent.num_colors and budget.steps_spent < work and not budget.used_up():
                    self.try_formula(count, budget, work / min(len(counts), _COUNTS_AT_ONCE))
        open_counts = (count for count in counts if count < incumbent.num_colors)
        self._formulas_left = not all(map(self.formulas.is_ruled_out, open_counts))

    def try_split(self, below: int) -> None:
        wanted = self._method == "auto" and not self._incumbent.settled
        if wanted and (rule := split_fields(self._conflicts, periods_of(self._rows.grid), below)):
            self._incumbent.offer(rule, count_colors(rule.cells), "split")

    def take_turn(self, whole: Budget, work: float, turn: int) -> None:
        with self._part_of(whole) as budget:
            if self._entries is None:
                self._entries = list(self._stages(budget))
            entries = [e for e in self._entries if e.first_turn <= turn and not e.stage.exhausted]
            for place, (stage, share, _) in enumerate(entries):
                if self._incumbent.settled or budget.used_up():
                    break
                later = sum(entry.share for entry in entries[place:])
                stage.improve(budget, min(min(share, 2) * work, share * budget.steps_left / later), turn)

    def construct(self, budget: Budget) -> None:
        """The rules that a result is never worse than. They are tried once, and do not ask the clock."""
        own, conflicts = self._incumbent, self._conflicts
        if self._has_constructed or self._method != "auto":
            return
        self._has_constructed, own.num_colors = True, own.leader.num_colors
        if not own.settled and len(conflicts.fields) > 1:
            if product := product_of_palettes(conflicts, periods_of(self._rows.grid), own.num_colors):
                own.offer(product, count_colors(product.cells), "product")
            self.try_split(own.num_colors)
            moment = Budget(inf)
            self._field_runs.improve(moment, _FIRST_RUNS, 0)
            budget.spend(moment.steps_spent)
        if not own.settled and (greedy := greedy_rule(self._rows, own.num_colors, budget)):
            own.offer(greedy, count_colors(greedy.table), "greedy")

    @cached_property
    def _field_runs(self) -> FieldRuns:
        return FieldRuns(self._conflicts, periods_of(self._rows.grid), self._incumbent)

    @contextmanager
    def _part_of(self, whole: Budget) -> Iterator[Budget]:
        budget = whole.child(steps=self.allowance)
        yield budget
        self.allowance -= budget.steps_spent
        whole.spend(budget.steps_spent)

    def _stages(self, budget: Budget) -> Iterator[_Entry]:
        """Where a grid is thin, views that leave out its edges get little."""
        rows, conflicts, incumbent = self._rows, self._conflicts, self._incumbent
        grid, periods, coupled = rows.grid, periods_of(rows.grid), len(conflicts.fields) > 1
        if self._method == "extract":
            yield _Entry(Extraction(conflicts, incumbent))
        if self._method not in ("auto", "search"):
            return
        if coupled and any(periods):
            yield _Entry(self._field_runs, _MINOR_SHARE, _LATE_TURN)
        if any(periods) and len(conflicts.steps) * len(conflicts.fields) <= _MOST_FORMS:
            yield _Entry(Rotations(conflicts, periods, incumbent))
        if any(periods):
            half = halved(rows.stencil, grid)
            translates = Translates(conflicts, periods, periods_of(half) if half else None, incumbent)
            yield _Entry(translates, _MAJOR_SHARE, _LATE_TURN)
        if self._fits_whole:
            yield _Entry(Portfolio(iter([WholeGrid(rows)]), incumbent))
        share = 1 if grid.size > _BEST_AS_A_WHOLE else _MINOR_SHARE
        for short in self._short_axes:
            view = Folding(rows.stencil, grid, short, conflicts)
            if not view.conflicts.fields or budget.expired():
                continue
            if short:
                grow_clique(view.conflicts, budget)
            families = [sheared_tiles(view.conflicts, view.periods, lambda: incumbent.num_colors)]
            if any(view.periods):
                families.append(seam_tables(view.conflicts, view.shape, view.periods))
            yield from (_Entry(Portfolio(family, incumbent, view.unfolded), share) for family in families)
            share = _MINOR_SHARE
        if coupled:
            yield _Entry(Shifts(conflicts, periods, incumbent), 1, _LATE_TURN)

    @property
    def _fits_whole(self) -> bool:
        return self._rows.pairs(self._rows.grid.shape) <= MOST_EDGES

    @cached_property
    def _short_axes(self) -> list[tuple[int, ...]]:
        """The sets of axes worth folding, the largest first and the empty one last."""
        grid, stencil = self._rows.grid, self._rows.stencil
        limits = [
            2 * span if wraps else _short_open_side(span)
            for span, wraps in zip(stencil.span, grid.periodic, strict=True)
        ]
        axes = sorted(
            (a for a in range(stencil.dims) if grid.shape[a] <= limits[a]), key=grid.shape.__getitem__
        )
        sets = [tuple(sorted(axes[:count])) for count in range(min(len(axes), stencil.dims - 1), 0, -1)]
        sides = [[grid.shape[axis] for axis in short] for short in sets]
        small = [
            prod(along) * len(stencil.couplings) <= _MOST_FOLDED_ENTRIES
            and self._rows.pairs(tuple(along)) <= MAX_CONFLICTS
            for along in sides
        ]
        return [*compress(sets, small), ()]


def _short_open_side(span: int) -> int:
    """The longest open axis whose edges may still save a color. Without any span, none does."""
    return 4 * (span + 1) if span else 0
