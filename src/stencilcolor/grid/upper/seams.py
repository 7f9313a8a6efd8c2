"""Blocks of two widths, which fill a periodic axis of any length.

An axis is cut into equal blocks and one more, the seam, that takes up the rest. One table holds a block
and a seam along each axis, and is colored so that each fits whatever really follows it.
"""

from collections.abc import Iterator
from functools import reduce
from heapq import heappop, heappush
from math import prod

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers, Point, color_type, count_colors, distinct
from stencilcolor.core.errors import InputError
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import Cliques, first_fit, graph_from_edges
from stencilcolor.graph.local.tabu import Tabu
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.tables import Cut, cells_at, cut_axis, cut_width, short_cycle, table_shape
from stencilcolor.grid.lower.cliques import counting_bound
from stencilcolor.grid.upper.quotients import MOST_EDGES, Built, Quotient

_MOST_CELLS = 2 * 10**7
"""Cells in the table that needs no search. It is the rule itself, so it must be quick to store and check."""
_MOST_WORK = 1e7
"""Steps to color a block alone. It is only a filter, and a block that takes longer is not easy."""
_STEPS_PER_EDGE = 300
"""The same for each edge of a small block."""
_LISTING_STEPS = 10_000
"""Steps to list one table in Python."""


class Seams(Quotient):
    """One cut for each axis. Without any seam, this is a rectangular tile."""

    def __init__(
        self, conflicts: Conflicts, cuts: tuple[Cut, ...], block: "BlockTorus | None" = None
    ) -> None:
        self._conflicts, self._cuts, self._block = conflicts, cuts, block
        self._shape = table_shape(cuts)
        self.method = "seams" if max(map(len, cuts)) > 1 else "search"
        self.edges = prod(self._shape) * len(conflicts.steps)
        self.least = counting_bound(conflicts.cliques[:1], prod(self._shape))
        self.overhead = _building_steps(conflicts, self.edges)

    def is_promising(self, num_colors: int, budget: Budget) -> bool:
        return self._block is None or self._block.takes(num_colors, budget)

    def build(self) -> Built | None:
        conflicts, fields = self._conflicts, len(self._conflicts.fields)
        cycles = [short_cycle(cut, reach) for cut, reach in zip(self._cuts, conflicts.reach, strict=True)]
        moves = [
            {
                step: divmod(distinct(cycle * side + np.roll(cycle, -step)), side)
                for step in range(-reach, reach + 1)
            }
            for cycle, side, reach in zip(cycles, self._shape, conflicts.reach, strict=True)
        ]
        ends: list[list[Array]] = [[], []]
        for steps, first, second in conflicts.by_step:
            for end, field in enumerate((first, second)):
                cells = cells_at(
                    self._shape, [move[step][end] for move, step in zip(moves, steps, strict=True)]
                )
                ends[end].append((cells[:, None] * fields + field).ravel())
        sources, targets = (np.concatenate([np.zeros(0, dtype=np.int64), *end]) for end in ends)
        if (sources == targets).any():
            return None
        members = np.stack(
            [
                cells_at(
                    self._shape, [np.roll(cycle, -step) for cycle, step in zip(cycles, steps, strict=True)]
                )
                * fields
                + field
                for *steps, field in conflicts.cliques[0].tolist()
            ],
            axis=1,
        )
        graph = graph_from_edges(prod(self._shape) * fields, sources, targets)
        return Built(graph, members[0].astype(np.int32), Cliques.of([members]))

    def rule(self, colors: Indices) -> Blocks:
        return Blocks(self._conflicts.table(colors, self._shape), self._cuts)


class BlockTorus:
    """A block alone, as a torus. Seams around it are hopeless unless it is easy to color by itself."""

    def __init__(self, conflicts: Conflicts, shape: Point) -> None:
        self._torus = Seams(
            conflicts,
            tuple(
                cut_axis(side * (reach + 1), side) for side, reach in zip(shape, conflicts.reach, strict=True)
            ),
        )
        self._enough, self._too_few = 2**62, self._torus.least - 1

    def takes(self, num_colors: int, budget: Budget) -> bool:
        if self._too_few < num_colors < self._enough:
            budget.spend(self._torus.overhead)
            built = self._torus.build()
            self._enough = count_colors(first_fit(built.graph)) if built else 2**62
            if built and num_colors < self._enough:
                tabu = Tabu(built.graph, num_colors)
                found = tabu.find(budget, min(_STEPS_PER_EDGE * self._torus.edges, _MOST_WORK)) is not None
                budget.spend(tabu.work)
                self._enough = num_colors if found else self._enough
            if num_colors < self._enough:
                self._too_few = num_colors if built else 2**62
        return num_colors >= self._enough


def seam_tables(conflicts: Conflicts, shape: Point, periods: Point) -> Iterator[Quotient | int]:
    """Every way to cut the axes, the smallest table first, with the work of listing them in between."""
    own = conflicts.steps[conflicts.first == conflicts.second]
    options = [
        _cuts(side, bool(periods[axis]), conflicts.reach[axis], own[(own != 0).sum(axis=1) == 1, axis])
        for axis, side in enumerate(shape)
    ]
    blocks: dict[Point, BlockTorus] = {}
    heap = [(0, (0,) * len(shape))] if all(options) else []
    while heap:
        _, chosen = heappop(heap)
        cuts = tuple(option[place] for option, place in zip(options, chosen, strict=True))
        if prod(table_shape(cuts)) * len(conflicts.steps) > MOST_EDGES:
            return
        for axis, place in enumerate(chosen):  # each choice has one parent: its first raised axis, lowered
            if place + 1 < len(options[axis]):
                size = prod(table_shape(cuts)) // cut_width(cuts[axis]) * cut_width(options[axis][place + 1])
                heappush(heap, (size, (*chosen[:axis], place + 1, *chosen[axis + 1 :])))
            if place:
                break
        yield _LISTING_STEPS
        block = tuple(cut[0].period for cut in cuts)
        if block == table_shape(cuts):
            yield Seams(conflicts, cuts)
        else:
            if block not in blocks:
                blocks[block] = BlockTorus(conflicts, block)
            yield Seams(conflicts, cuts, blocks[block])


def _cuts(side: int, wraps: bool, reach: int, clashes: Integers) -> list[Cut]:
    """The ways to cut one axis, narrowest first. No block may repeat after one of the steps in `clashes`."""
    if reach == 0:
        return [cut_axis(side, 1)]
    cuts: list[Cut] = []
    for width in range(1, min(side, 6 * reach + 12) + 1):
        if (clashes[clashes != 0] % width == 0).any():
            continue
        if not wraps or side % width == 0:
            cuts.append(cut_axis(side, width))
            continue
        seams = [
            seam for seam in range(side % width, side - 2 * width + 1, width)[: reach + 3] if seam > reach
        ]
        cuts += [cut_axis(side, width, seam) for seam in seams[:2]]
    return sorted(cuts, key=cut_width)


def product_rule(conflicts: Conflicts, shape: Point, periods: Point) -> Blocks:
    """The rule that needs no search: a color for each field and each place within a block.

    Blocks are wider than the reach of the conflicts and as narrow as the axis allows.
    """
    cuts = []
    for side, period, reach in zip(shape, periods, conflicts.reach, strict=True):
        blocks = max(side // (reach + 1), 1)
        width, wide = divmod(side, blocks) if period else (min(reach + 1, side), 0)
        narrow = Run(side - wide * (width + 1), 0, width)
        cuts.append((narrow, Run(wide * (width + 1), width, width + 1)) if wide else (narrow,))
    places = [np.concatenate([np.arange(run.period) for run in cut]) for cut in cuts]
    places.append(np.arange(len(conflicts.fields)))
    if prod(map(len, places)) > _MOST_CELLS:
        raise InputError(
            "The stencil reaches too far for this periodic grid: its table of colors would have more than "
            f"{_MOST_CELLS:,} cells. Color its pattern with color_matrix instead."
        )
    kind = color_type(prod(map(len, places)) + 1)
    colors = reduce(
        lambda table, place: table[..., None] * (place.max() + 1) + place, (p.astype(kind) for p in places)
    )
    return Blocks(conflicts.table(colors, table_shape(tuple(cuts))), tuple(cuts))


def _building_steps(conflicts: Conflicts, edges: int) -> int:
    """The NumPy calls for each move along an axis, each step and each point of a clique; then the edges."""
    moves, calls = sum(conflicts.reach) + 4, len(conflicts.by_step) + len(conflicts.cliques[0])
    return 20_000 * moves + 5_000 * calls + 20 * edges
