"""One pass from the leaves to the root, for one number of colors."""

from collections import Counter
from collections.abc import Sequence
from math import log10, prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.rules.tree import Level, SeparatorTree
from stencilcolor.core.search.progress import report
from stencilcolor.grid.separator.joins import Seam, join
from stencilcolor.grid.separator.leaves import list_leaves
from stencilcolor.grid.separator.plan import Plan
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.subgrids import Box, Problem
from stencilcolor.grid.separator.tables import Table, leaf_table, most_useful, number_bands

TABLE_BYTES = 2**29
"""About what all tables of one pass may hold together, so that a small machine does not swap."""
MOST_COUNT_DIGITS = 100_000
"""Decimal digits of a count. Each join multiplies two, which gets slow beyond this."""
_JOINS_PER_ROW = 16
"""Joins for each row that a table may keep. Many give the same row, so it takes several to fill it."""
_MOST_JOINS = 2**23
"""Joins for one table, since the list of their pairs is held in memory."""


class Pass(NamedTuple):
    """A pass reaches the `root`, or finds a box with no coloring, or ends with neither."""

    root: Table | None = None
    tree: SeparatorTree | None = None
    impossible: Box | None = None
    complete: bool = False
    """Whether `root` stands for every coloring."""
    capped: bool = False
    """Whether a table was full, so that more work alone would not change the outcome."""
    tile_points: int = 0
    """In the torus tile that the tree repeats, or 0 if the tables found it themselves."""


def most_rows(problem: Problem, plan: Plan, num_colors: int) -> int:
    """The rows that each table may have under the memory cap."""
    leaves = sum(_leaf_row_bytes(box, problem.num_fields) for box in plan.leaves)
    history = plan.num_tables * (num_colors + 8)  # a renaming and the rows of two halves
    return max(TABLE_BYTES // (max(leaves, _joining_row_bytes(plan, num_colors)) + history), 1)


def _leaf_row_bytes(box: Box, num_fields: int) -> int:
    """An array's header, and a few copies of the coloring."""
    return 150 + 4 * prod(box.shape) * num_fields


def _joining_row_bytes(plan: Plan, num_colors: int) -> int:
    """The bands of the widest level and of two more tables, each of which may grow to thrice its cap."""
    widest = max((len(level.splits) for level in plan.levels), default=0)
    bands, band_bytes = 2 * len(plan.width), 2 * num_colors + 12
    return 3 * (widest + 2) * bands * band_bytes


def conquer(
    problem: Problem,
    plan: Plan,
    num_colors: int,
    cap: int,
    work: float,
    pool: WorkerPool,
    statistics: Counter[str],
    counting: bool = False,
) -> Pass:
    """Fill every table of `plan` with up to `cap` rows. A count gives up at the first overflow."""
    subgrids = [problem.subgrid(box) for box in plan.leaves]
    listings = list_leaves(subgrids, num_colors, cap if plan.levels or counting else 1, work, pool, counting)
    for box, listing in zip(plan.leaves, listings, strict=True):
        if listing.complete and not len(listing.colorings):
            return Pass(impossible=box)
    complete = [listing.complete for listing in listings]
    if not all(len(listing.colorings) for listing in listings) or (counting and not all(complete)):
        return Pass(capped=any(len(listing.colorings) == cap for listing in listings))
    capped = all(done or len(found) == cap for found, done, _ in listings)

    def table(number: int, axes: Sequence[int]) -> Table:
        colorings = listings[number].colorings
        used, colors = colorings.max(axis=1, initial=-1) + 1, subgrids[number].laid_out(colorings)
        return leaf_table(colors, used, num_colors, axes, plan.width, counting)

    if plan.levels:  # capped tables mostly fail at their first join, which is known before the rest is built
        axis, ((_, *halves), *_) = plan.levels[0]
        if not all(complete[half] for half in halves):
            low, high = number_bands([table(half, [axis]) for half in halves])
            if not np.isin(low.bands[:, 1], high.bands[:, 0]).any():
                return Pass(capped=capped)
    tables = []
    for number in range(len(subgrids)):
        if pool.budget.used_up():
            return Pass()
        tables.append(table(number, plan.open_axes(0)))
    return _join_all(plan, tables, complete, cap, pool, statistics, counting)._replace(capped=capped)


def conquer_cutouts(
    plan: Plan,
    leaves: Sequence[Colors],
    num_colors: int,
    cap: int,
    pool: WorkerPool,
    statistics: Counter[str],
) -> Pass:
    """A pass from some colorings of each leaf, as arrays of the shape (rows, *box, fields) without gaps."""
    tables = []
    for colors in leaves:
        used = colors.reshape(len(colors), -1).max(axis=1) + 1
        tables.append(leaf_table(colors, used, num_colors, plan.open_axes(0), plan.width, False))
    return _join_all(plan, tables, [False] * len(tables), cap, pool, statistics, False)


def conquer_repeating(plan: Plan, block: Colors, pool: WorkerPool, statistics: Counter[str]) -> Pass:
    """A pass in which each table keeps one row: the coloring that repeats `block`, which has no gaps."""
    used = block.max(initial=-1).reshape(1) + 1
    tables = []
    for box in plan.leaves:
        places = (np.arange(side) % period for side, period in zip(box.shape, block.shape, strict=False))
        colors = block[np.ix_(*places)][None]
        tables.append(leaf_table(colors, used, max(int(used[0]), 1), plan.open_axes(0), plan.width, False))
    outcome = _join_all(plan, tables, [False] * len(tables), 0, pool, statistics, False)
    return outcome._replace(tile_points=prod(block.shape[:-1]))


def _join_all(
    plan: Plan,
    tables: list[Table],
    complete: list[bool],
    cap: int,
    pool: WorkerPool,
    statistics: Counter[str],
    counting: bool,
) -> Pass:
    """A `cap` of 0 asks for the first join of each pair of tables and no more."""
    num_colors = tables[0].names.shape[-1]
    history = []
    tables = number_bands(tables)
    for height in range(len(plan.levels) + 1):
        statistics["subgrid_sizes"] += len(tables)
        statistics["colorings_kept"] += sum(table.size for table in tables)
        history.append([(table.colors, table.halves) for table in tables])
        if height == len(plan.levels):
            break
        report(f"Joining subgrids with {num_colors} colors", height / len(plan.levels))
        axis, splits = plan.levels[height]
        statistics["table_hits"] += 2 * len(splits) - len(tables)
        seam = Seam.of(axis, plan.open_axes(height), plan.open_axes(height + 1))
        rows = cap
        if counting:
            bits = 2 * max(table.counts.max().bit_length() for table in tables)
            if bits * log10(2) > MOST_COUNT_DIGITS:
                raise InputError(
                    f"There are too many colorings to count: the numbers pass {MOST_COUNT_DIGITS:,} digits. "
                    "Count on a smaller grid, or with fewer colors."
                )
            rows = min(cap, TABLE_BYTES // (len(splits) * (bits // 2 + 100)))
        most_joins = min(_JOINS_PER_ROW * rows, _MOST_JOINS) if seam.kept.size or counting else 1
        above, whole = [], []
        for box, low, high in splits:
            joined = join(tables[low], tables[high], seam, max(rows, 1), max(most_joins, 1), pool)
            statistics["joins"] += joined.joins
            exact = joined.complete and complete[low] and complete[high]
            if joined.table is None:
                return Pass(impossible=box if exact else None)
            whole.append(exact and joined.table.size <= rows)
            above.append(joined.table)
            if counting and not whole[-1]:
                return Pass()
        tables, complete = most_useful(number_bands(above), max(rows, 1)), whole
    tree = None if counting else _tree(plan, history, tables[0])
    return Pass(tables[0], tree, complete=complete[0])


def _tree(plan: Plan, history: Sequence[Sequence[tuple[Colors, Colors]]], root: Table) -> SeparatorTree:
    """Follow the root's row with the fewest colors down to the leaves."""
    row = int(root.used.argmin())
    num_colors = int(root.used[row])
    nodes = [(0, row)]
    levels = []
    for (axis, splits), tables in zip(reversed(plan.levels), reversed(history), strict=False):
        below: dict[tuple[int, int], int] = {}
        halves, renamings = [], []
        for table, row in nodes:
            keys = zip(splits[table][1:], tables[table][1][row].tolist(), strict=True)
            halves.append([below.setdefault(key, len(below)) for key in keys])
            forced = [color for color in tables[table][0][row].tolist() if color >= 0]
            renamings.append(forced + sorted(set(range(num_colors)).difference(forced)))
        levels.append(Level(axis, np.array(halves, dtype=np.int64), np.array(renamings, dtype=np.int8)))
        nodes = list(below)
    leaves = tuple(history[0][table][0][row].copy() for table, row in nodes)
    return SeparatorTree(leaves, tuple(reversed(levels)), plan.width)
