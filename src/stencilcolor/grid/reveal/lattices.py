"""The search over small lattices for the tile that reveals the most entries, and seams that wrap it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Integers, without_gaps
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice, lattice_period
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.reveal.annealing import Palettes, anneal
from stencilcolor.graph.reveal.schedule import annealing_steps, most_revealed
from stencilcolor.grid.geometry.sublattices import Sublattices, periods_of
from stencilcolor.grid.geometry.tables import cut_axis
from stencilcolor.grid.reveal.folds import fold_grid, fold_lattice, seeded_couplings

_WORK = 60_000_000
"""Steps of annealing for all lattices together, whatever the time limit, so that results repeat."""
_WORK_PER_ENTRY = 1000
"""Steps of annealing for each entry of a tile: short runs, so that many lattices get one."""
_BATCHES = 20
"""Batches of lattices that are listed for each size, since only a sample of them is tried."""
_LATTICES_PER_SIZE = 16
"""Lattices in that sample, so that the steps reach larger sizes too."""
_GAP_SOURCES = 100
"""Required entries whose gaps rule out lattices. It is only a filter, and its cost grows with each."""
_SEAM_SPANS = 4
"""The width of a seam in spans of the stencil, which leaves free points between the two sides it must fit."""
_LARGEST_TABLE = 1_000_000
"""Points of a tile that is written out as a table. A larger rule is slow to check and to store."""


class _ScoredTile(NamedTuple):
    score: float
    """The potential entries for each point."""
    lattice: Lattice | None


_NO_TILE = _ScoredTile(-np.inf, None)


def revealing_rules(stencil: Stencil, grid: Grid, given: Rule, most: int, budget: Budget) -> list[Rule]:
    """The best tile found that fits the grid. Where periodic axes rule out a better one, that with seams."""
    couplings = seeded_couplings(stencil, grid)
    score, fitting = _best_lattice(couplings, grid, given, most, budget)
    rules: list[Rule | None] = [fitting]
    if fitting and couplings != seeded_couplings(stencil, Grid.endless(stencil)):
        rules = [_as_table(fitting, grid)]
    if any(grid.periodic) and score < _upper_bound(couplings, most):
        unwrapped = replace(grid, periodic=(False,) * len(grid.shape))
        higher, free = _best_lattice(couplings, unwrapped, given, most, budget)
        if free and higher > score:
            rules.append(_with_seams(stencil, grid, free, most, budget))
    return [rule for rule in rules if rule]


def _as_table(lattice: Lattice, grid: Grid) -> Blocks | None:
    """A tile that relies on a short axis is valid on this grid alone, and so may not stay a `Lattice`."""
    sides = list(map(min, lattice.period, grid.shape))
    if prod(sides) > _LARGEST_TABLE:
        return None
    return Blocks.repeating(lattice.window([range(side) for side in sides]), grid.shape)


def _upper_bound(couplings: Sequence[Coupling], most: int) -> int:
    """Potential entries for each point."""
    lengths = np.bincount([coupling.equation for coupling in couplings])
    required = sum(coupling.role == Role.REQUIRED for coupling in couplings)
    return most_revealed(lengths, most) - required


def _with_seams(stencil: Stencil, grid: Grid, lattice: Lattice, most: int, budget: Budget) -> Blocks | None:
    """The tile, with a strip recolored at the end of each periodic axis that its period does not divide."""
    runs = []
    for side, wraps, period, span in zip(
        grid.shape, grid.periodic, lattice.period, stencil.span, strict=True
    ):
        width = min(_SEAM_SPANS * span, side) if wraps and side % period else 0
        runs.append(tuple(run for run in cut_axis(side, 2 * period, width) if run.length))
    sides = [axis[-1].first + axis[-1].period for axis in runs]
    if prod(sides) * len(stencil.couplings) > _WORK // 100:
        return None
    fold = fold_grid(
        stencil, grid, Blocks(lattice.window([range(side) for side in sides]), tuple(runs)), enlarge=False
    )
    if fold is None:
        return None
    counts = np.full(fold.rule.table.shape, most, dtype=np.int32)
    bulk_places = [
        axis[0].period if given[0].first == 0 else 0 for axis, given in zip(fold.rule.runs, runs, strict=True)
    ]
    counts[tuple(map(slice, bulk_places))] = 0
    incidences = fold.incidences._replace(worth=np.zeros_like(fold.incidences.worth))
    mended = anneal(
        incidences,
        fold.colors,
        Palettes(counts.ravel()),
        annealing_steps(incidences),
        budget,
        penalty=1.0,
        enough=0,
    )
    return (
        Blocks(without_gaps(mended.colors).reshape(counts.shape), fold.rule.runs)
        if mended.revealed == 0
        else None
    )


def _best_lattice(
    couplings: Sequence[Coupling], grid: Grid, given: Rule, most: int, budget: Budget
) -> _ScoredTile:
    """The best outcome of `_search` among the lattices that fit the periodic axes of the grid."""
    tasks, left = [], _WORK
    for basis, start in _trials(couplings, grid, given, most, budget):
        work = min(_WORK_PER_ENTRY * prod(np.diag(basis).tolist()) * len(couplings), _WORK // 10)
        tasks.append(partial(_search, couplings, grid.num_fields, basis, start, most, work))
        left -= work
        if left < 0:
            break
    enough = _upper_bound(couplings, most)
    found = run_in_order(tasks, budget, budget.n_jobs, decisive=lambda tile: bool(tile.score >= enough))
    return max(found, key=lambda tile: tile.score, default=_NO_TILE)


def _search(
    couplings: Sequence[Coupling],
    num_fields: int,
    basis: Integers,
    start: Lattice | None,
    most: int,
    work: int,
    budget: Budget,
) -> _ScoredTile:
    """Without a valid `start` it may find no tile."""
    if budget.expired():
        return _NO_TILE
    shape = (*np.diag(basis).tolist(), num_fields)
    incidences = fold_lattice(couplings, basis, num_fields)
    colors = (
        start.window([range(side) for side in shape[:-1]]).ravel() if start else np.arange(prod(shape)) % most
    )
    colors = np.where(np.diff(incidences.start) > 0, colors, -1)
    palettes = Palettes(np.full(len(colors), most, dtype=np.int32))
    best = anneal(incidences, colors, palettes, work, budget, heat=1.0, penalty=3.0)
    if best.revealed < 0:
        return _NO_TILE
    return _ScoredTile(
        best.revealed / prod(shape[:-1]), Lattice(basis, without_gaps(best.colors).reshape(shape))
    )


def _trials(
    couplings: Sequence[Coupling], grid: Grid, given: Rule, most: int, budget: Budget
) -> Iterator[tuple[Integers, Lattice | None]]:
    """First the given tile and its doubles, then a sample of lattices of each size, the smallest first."""
    dims = len(grid.shape)
    if isinstance(given, Lattice):
        for axis in range(-1, dims):
            basis = given.basis * np.where(np.arange(dims) == axis, 2, 1)[:, None]
            if _fits(basis, grid):
                yield basis, given
    lattices = Sublattices(_required_gaps(couplings), periods_of(grid))
    least = max(most // grid.num_fields, 1)
    for index in range(least, 6 * least + 12):
        bases: list[Integers] = []
        for batch, _ in islice(lattices.batches(index), _BATCHES):
            bases.extend(batch)
        for basis in bases[:: 1 + len(bases) // _LATTICES_PER_SIZE]:
            yield basis, None
        if budget.expired():
            return


def _required_gaps(couplings: Sequence[Coupling]) -> Integers:
    """Translations that would give a required entry the color of another in its row, whatever the tile."""
    offsets = np.array([coupling.offset for coupling in couplings])
    pairs = np.array([(coupling.equation, coupling.field) for coupling in couplings])
    required = [number for number, coupling in enumerate(couplings) if coupling.role == Role.REQUIRED]
    gaps = np.concatenate(
        [
            offsets[(pairs == pairs[number]).all(axis=1)] - offsets[number]
            for number in required[:_GAP_SOURCES]
        ]
    )
    distinct: Integers = np.unique(np.concatenate([gaps, -gaps]), axis=0)
    return distinct


def _fits(basis: Integers, grid: Grid) -> bool:
    axes = zip(lattice_period(basis.tolist()), grid.shape, grid.periodic, strict=True)
    return all(side % period == 0 for period, side, wraps in axes if wraps)
