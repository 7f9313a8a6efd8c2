"""Recoloring a grid to reveal the most entries beyond the required ones. The result is still a rule."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from math import prod

import numpy as np

from stencilcolor.core.arguments import color_allowance, reveal_option
from stencilcolor.core.arrays import count_colors, without_gaps
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.reveal.annealing import Palettes, anneal
from stencilcolor.graph.reveal.schedule import annealing_steps, using_every_color
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.grid.reveal.folds import FoldedRule, fold_grid, seeded_couplings
from stencilcolor.grid.reveal.lattices import revealing_rules

_ROUNDING = 1e-9
"""Entries for each point. Scores this close differ by floating-point error alone."""
_WORTH_A_TABLE = 1e-3
"""Entries for each point that a larger table must gain, since a small rule is worth something too."""
_SAMPLE = 400_000
"""Entries in the corner on which a large rule is judged, well within what can be folded."""
_POLISH_HEAT = 0.3
"""The first temperature, as a share of the most valuable entry: low, so that a good start survives."""


def reveal_grid(coloring: GridColoring, reveal: bool | int, budget: Budget) -> GridColoring:
    """The same problem and bound, with the most revealing rule found.

    Rules are compared exactly on their folds. One that is too large to fold is judged on a corner of the
    grid, where it must show all its colors.
    """
    if (reveal := reveal_option(reveal, coloring.partition)) is False:
        return coloring
    most = color_allowance(reveal, coloring.num_colors)
    stencil, grid = coloring.colored_stencil, coloring.grid
    couplings = seeded_couplings(stencil, grid)
    if all(coupling.role == Role.REQUIRED for coupling in couplings):
        return coloring
    report("Recoloring to reveal more entries")
    most = min(most, grid.size)
    full = _revealing_all(stencil, grid, couplings, most, budget)
    rules = [full.rule] if full else revealing_rules(stencil, grid, coloring.rule, most, budget)
    least = most if reveal is True else 0

    folds = [(rule, fold_grid(stencil, grid, rule)) for rule in (coloring.rule, *rules)]
    _, given_fold = folds[0]
    finalists = [] if given_fold else [(coloring.rule, coloring.num_colors)]
    if folded := [(rule, fold) for rule, fold in folds if fold]:
        winner = _first_best([fold.revealed for _, fold in folded])
        finalists.append(_polished(*folded[winner], least, most, budget))
    for rule in (rule for rule, fold in folds[1:] if not fold):
        shown = _corner(stencil, grid, rule).colors
        count = count_colors(without_gaps(shown))
        if isinstance(rule, Lattice):
            shows_all = count == count_colors(rule.cells)
        else:
            shows_all = full is not None and count == full.num_colors
        if count >= least and shows_all:
            finalists.append((rule, count))
    scores = [_corner(stencil, grid, rule).revealed for rule, _ in finalists] if len(finalists) > 1 else [0.0]
    rule, count = finalists[_first_best(scores)]
    return replace(
        coloring,
        rule=rule,
        num_colors=count,
        method=f"{coloring.method}, then recolored",
        cut_short=coloring.cut_short or budget.cut_short,
    )


def _revealing_all(
    stencil: Stencil, grid: Grid, couplings: list[Coupling], most: int, budget: Budget
) -> GridColoring | None:
    """The fewest colors found for every entry, if they are no more than `most`."""
    if min(max(Counter(coupling.equation for coupling in couplings).values()), grid.size) > most:
        return None
    active = {coupling.field for coupling in couplings}
    whole = Stencil.from_couplings(
        (
            c._replace(role=Role.REQUIRED) if c.role == Role.IGNORED and c.field in active else c
            for c in stencil.couplings
        ),
        stencil.fields,
    )
    full = color_columns_of_grid(whole, grid, "auto", budget.child(budget.seconds / 4))
    return full if full.num_colors <= most else None


def _first_best(scores: list[float]) -> int:
    return next(place for place, score in enumerate(scores) if score >= max(scores) - _ROUNDING)


def _polished(rule: Rule, fold: FoldedRule, least: int, most: int, budget: Budget) -> tuple[Rule, int]:
    """Recolor the table for this very grid, with its edges and seams. Returns the count of colors too."""
    incidences, colors = fold.incidences, fold.colors
    palettes = Palettes(np.full(len(colors), min(most, len(colors)), dtype=np.int32))
    before, everything = fold.revealed, incidences.worth.sum() - _ROUNDING
    if before < everything:
        heat = _POLISH_HEAT * incidences.worth.max()
        best = anneal(
            incidences,
            colors,
            palettes,
            annealing_steps(incidences) // 2,
            budget,
            heat=heat,
            enough=everything,
        )
        colors = best.colors if best.revealed > before + _WORTH_A_TABLE else colors
    colors = using_every_color(colors, least)
    count = count_colors(colors)
    if (
        isinstance(rule, Lattice)
        and count_colors(rule.cells) == count
        and np.array_equal(colors, fold.colors)
    ):
        return rule, count
    return Blocks(without_gaps(colors).reshape(fold.rule.table.shape), fold.rule.runs), count


def _corner(stencil: Stencil, grid: Grid, rule: Rule) -> FoldedRule:
    """The rule on a corner of the grid, taken as an open grid of its own."""
    shape = [min(side, _SAMPLE) for side in grid.shape]
    while prod(shape) * max(len(stencil.couplings), grid.num_fields) > _SAMPLE:
        shape[int(np.argmax(shape))] = max(shape) * 3 // 4
    corner = replace(grid, shape=tuple(shape), periodic=(False,) * len(shape))
    fold = fold_grid(
        stencil, corner, Blocks.repeating(rule.window([range(side) for side in shape]), corner.shape)
    )
    assert fold
    return fold
