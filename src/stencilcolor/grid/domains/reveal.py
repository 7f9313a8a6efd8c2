"""Recoloring a domain to reveal the most entries beyond the required ones."""

from dataclasses import replace

import numpy as np

from stencilcolor.core.arguments import color_allowance
from stencilcolor.core.arrays import count_colors
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.reveal.annealing import Incidences, Palettes, anneal
from stencilcolor.graph.reveal.schedule import annealing_steps, using_every_color
from stencilcolor.grid.domains.rules import as_table, restricted
from stencilcolor.grid.domains.solve import SMALL_DOMAIN
from stencilcolor.grid.reveal.search import reveal_grid

_MOST_ENTRIES = 5_000_000
"""In a domain that is recolored entry by entry. A few sweeps over more would outlast any usual time limit."""


def reveal_domain(
    coloring: GridColoring, box: GridColoring, reveal: bool | int, budget: Budget
) -> GridColoring:
    """Both color columns. A large domain takes the rule that reveals most on its box, if that is allowed."""
    domain, grid = coloring.domain, coloring.grid
    assert domain
    most = min(color_allowance(reveal, coloring.num_colors), domain.size)
    least = most if reveal is True else 0
    if not most or all(coupling.role != Role.IGNORED for coupling in coloring.stencil.couplings):
        return coloring
    starts = [coloring]
    if box.num_colors <= most:
        found = restricted(reveal_grid(box, reveal, budget.child(budget.seconds / 4)), domain)
        if found.num_colors >= least:
            starts.append(replace(found, bound=coloring.bound, cut_short=budget.cut_short))
    is_huge = domain.size * len(coloring.stencil.couplings) > _MOST_ENTRIES * grid.num_fields
    if is_huge or (len(starts) > 1 and domain.size > SMALL_DOMAIN):
        return starts[-1]

    entries = assemble(coloring.stencil, grid, domain)
    seeded = (entries.roles != Role.KNOWN) & (coloring.column_colors >= 0)[entries.indices]
    count, required = np.count_nonzero(seeded), (entries.roles == Role.REQUIRED)[seeded]
    incidences = Incidences.of(
        domain.size,
        entries.indices[seeded],
        entries.rows()[seeded],
        np.arange(count),
        required,
        np.ones(count),
    )
    palettes = Palettes(np.full(domain.size, most, dtype=np.int32))
    work, everything = annealing_steps(incidences) // len(starts), incidences.worth.sum()
    runs = (
        anneal(incidences, each.column_colors, palettes, work, budget, enough=everything) for each in starts
    )
    table = as_table(using_every_color(max(runs, key=lambda run: run.revealed).colors, least), domain)
    return replace(
        coloring,
        rule=Blocks.repeating(table, grid.shape),
        num_colors=count_colors(table),
        method=f"{coloring.method}, then recolored",
        cut_short=budget.cut_short,
    )
