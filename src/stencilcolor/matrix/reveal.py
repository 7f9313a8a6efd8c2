"""Recoloring a matrix so that the same products reveal the most entries beyond the required ones."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arguments import color_allowance, reveal_option
from stencilcolor.core.arrays import Array, Flags, count_colors, without_gaps
from stencilcolor.core.decompression.direct import readable_by_column, readable_by_row
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.reveal.annealing import Incidences, Palettes, Recoloring, anneal
from stencilcolor.graph.reveal.greedy import PAIRINGS, Pairing, color_with_partners
from stencilcolor.graph.reveal.schedule import annealing_steps, most_revealed, using_every_color
from stencilcolor.matrix.columns.solve import color_columns
from stencilcolor.matrix.two_sided import color_both

_COMPLETE_SHARE = 0.25
"""Of the time, for a coloring that reveals every entry. If there is none, recoloring needs the rest."""
_HOPEFUL_EXCESS = 2
"""Colors. A greedy two-sided coloring that is further above the allowance is not worth a search."""


class Sides(NamedTuple):
    """The colors of the columns and of the rows."""

    columns: Array
    rows: Array

    @property
    def counts(self) -> tuple[int, int]:
        return count_colors(self.columns), count_colors(self.rows)

    def swapped(self) -> Sides:
        return Sides(self.rows, self.columns)


def reveal_matrix(coloring: MatrixColoring, reveal: bool | int, budget: Budget) -> MatrixColoring:
    """The same problem and bound, with colors that reveal at least as many entries."""
    if (reveal := reveal_option(reveal, coloring.partition)) is False:
        return coloring
    most = min(color_allowance(reveal, coloring.num_colors), sum(coloring.entries.shape))
    report("Recoloring to reveal more entries")
    entries, both = coloring.entries, coloring.partition == "both"
    sides = Sides(coloring.columns, coloring.rows)
    if coloring.partition == "row":
        sides = _recolored(entries.transposed(), sides.swapped(), most, both, budget).swapped()
    else:
        sides = _recolored(entries, sides, most, both, budget)
    if reveal is True:
        sides = _padded(sides, most)
    return MatrixColoring.of(
        entries,
        *sides,
        bound=coloring.bound,
        method=f"{coloring.method}, then recolored",
        partition=coloring.partition,
        cut_short=coloring.cut_short or budget.cut_short,
        statistics={**coloring.statistics, "potential_entries": count_potential(entries, sides)},
    )


def count_potential(entries: Entries, sides: Sides) -> int:
    """The entries that are revealed without being required."""
    columns, rows = sides
    revealed = readable_by_column(entries, columns) | readable_by_row(entries, rows)
    return int(np.count_nonzero(revealed & (entries.roles == Role.IGNORED)))


def paired(entries: Entries, by_column: Flags, pairing: Pairing, most: int, budget: Budget) -> Sides | None:
    """Rostami's heuristic with up to `most` colors, or None.

    The columns serve the required entries in `by_column`, and the rows serve the other required ones.
    """
    found = []
    num_rows, num_columns = entries.shape
    for served, size, transpose in ((by_column, num_columns, False), (~by_column, num_rows, True)):
        if budget.expired():
            return None
        part = _requiring(entries, served & (entries.roles == Role.REQUIRED))
        if not (part.roles == Role.REQUIRED).any():
            found.append(np.full(size, -1, dtype=np.int32))
            continue
        colors = color_with_partners(
            pattern_of(part.transposed() if transpose else part), pairing, most, budget
        )
        if colors is None:
            return None
        found.append(colors)
        most -= count_colors(colors)
    return Sides(*found)


def _recolored(entries: Entries, given: Sides, most: int, both: bool, budget: Budget) -> Sides:
    variable = entries.roles != Role.KNOWN
    seeded = variable if both else variable & (given.columns >= 0)[entries.indices]
    enough, revealed = _upper_bound(entries, seeded, most, both), count_potential(entries, given)
    if not most or revealed >= enough or budget.expired():
        return given
    if complete := _revealing_all(_requiring(entries, seeded), most, both, budget):
        return complete

    greedy = _best_pairings(entries, given, most, both, budget)
    if budget.expired():
        return max([(revealed, given), *greedy], key=itemgetter(0))[1]
    starts = [
        (np.concatenate(sides), palettes)
        for _, sides in [(revealed, given), *greedy]
        for palettes in _palettes(sides, most, both)
    ]
    best = _annealed(_incidences(entries, seeded, both), starts, enough, budget)
    annealed = int(best.revealed), Sides(*np.split(best.colors, [entries.shape[1]]))
    return max([annealed, *greedy], key=itemgetter(0))[1]


def _best_pairings(
    entries: Entries, given: Sides, most: int, both: bool, budget: Budget
) -> list[tuple[int, Sides]]:
    """The two best of Rostami's colorings, each with its count of potential entries."""

    def attempt(by_column: Flags, pairing: Pairing, budget: Budget) -> tuple[int, Sides] | None:
        sides = paired(entries, by_column, pairing, most, budget)
        return (count_potential(entries, sides), sides) if sides else None

    required = entries.roles == Role.REQUIRED
    splits = [readable_by_column(entries, given.columns)]
    if both:
        splits += [split for split in (required, ~required) if (split != splits[0])[required].any()]
    tasks = [partial(attempt, split, pairing) for split in splits for pairing in PAIRINGS]
    return sorted(filter(None, run_in_order(tasks, budget, budget.n_jobs)), key=lambda found: -found[0])[:2]


def _annealed(
    incidences: Incidences, starts: list[tuple[Array, Palettes]], enough: int, budget: Budget
) -> Recoloring:
    """A short search from each starting point picks the one that gets the long search."""
    work = annealing_steps(incidences)
    search = partial(anneal, incidences, enough=enough)
    if len(starts) == 1:
        return search(*starts[0], work, budget)
    trials: list[Recoloring] = run_in_order(
        [partial(search, *start, work // (2 * len(starts))) for start in starts],
        budget,
        budget.n_jobs,
        decisive=lambda outcome: outcome.revealed >= enough or budget.expired(),
    )
    winner = int(np.argmax([trial.revealed for trial in trials]))
    if trials[winner].revealed >= enough or budget.expired():
        return trials[winner]
    return search(trials[winner].colors, starts[winner][1], work, budget)


def _upper_bound(entries: Entries, seeded: Flags, most: int, both: bool) -> int:
    """No coloring reveals more potential entries."""
    lengths = np.bincount(entries.rows()[seeded])
    revealed = int(lengths.sum()) if both else most_revealed(lengths, most)
    return revealed - int(np.count_nonzero(entries.roles == Role.REQUIRED))


def _revealing_all(whole: Entries, most: int, both: bool, budget: Budget) -> Sides | None:
    """The fewest colors found for every entry, if they are no more than `most`."""
    required = whole.roles == Role.REQUIRED
    if both:
        least = np.count_nonzero(required) / max(whole.shape)
    else:
        least = np.bincount(whole.rows()[required]).max()
    if least > most:
        return None
    solve, greedy = (color_both, "star-bicoloring") if both else (color_columns, "natural")
    share = budget.child(_COMPLETE_SHARE * budget.seconds)
    full = solve(whole, greedy, share)
    if (
        not full.optimal
        and full.lower_bound <= most
        and (not both or full.num_colors <= most + _HOPEFUL_EXCESS)
        and not share.expired()
    ):
        full = min(solve(whole, "auto", share), full, key=lambda found: found.num_colors)
    return Sides(full.columns, full.rows) if full.num_colors <= most else None


def _palettes(sides: Sides, most: int, both: bool) -> list[Palettes]:
    """The ways to hand out the spare colors: all to the columns, half to each side, or all to the rows."""
    used, spare = count_colors(sides.rows), most - sum(sides.counts)
    sizes = [len(colors) for colors in sides]
    return [
        Palettes(np.repeat([most - for_rows, for_rows], sizes).astype(np.int32), lowest=-1 if both else 0)
        for for_rows in (sorted({used, used + spare // 2, used + spare}) if both else [0])
    ]


def _incidences(entries: Entries, seeded: Flags, both: bool) -> Incidences:
    """The vertices are the columns and then the rows. The lines are the rows and then the columns."""
    rows, columns = entries.rows()[seeded], entries.indices[seeded]
    vertices, lines, numbers = columns, rows, np.arange(len(rows), dtype=np.int32)
    if both:
        vertices, lines = (
            np.append(columns, rows + entries.shape[1]),
            np.append(rows, columns + entries.shape[0]),
        )
        numbers = np.tile(numbers, 2)
    required = (entries.roles == Role.REQUIRED)[seeded]
    return Incidences.of(sum(entries.shape), vertices, lines, numbers, required, np.ones(len(rows)))


def _requiring(entries: Entries, required: Flags) -> Entries:
    roles = np.where(entries.roles == Role.KNOWN, entries.roles, required.astype(np.int8))
    return replace(entries, roles=roles)


def _padded(sides: Sides, count: int) -> Sides:
    """Split classes until `count` colors are in use."""
    rows = without_gaps(sides.rows)
    columns = using_every_color(sides.columns, count - count_colors(rows))
    return Sides(columns, using_every_color(rows, count - count_colors(columns)))
