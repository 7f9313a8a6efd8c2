"""The table of a subgrid from the tables of its halves.

Two colorings fit together when they have the same pattern on the separator, which both halves hold.
That forces the new name of every color on the separator. Only the others are left to choose.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.tables import Table, by_first_appearance, merged

_TASK_ROWS = 2**15
"""Joins in one task: some hundredths of a second, enough to be worth sending to a worker."""
_MOST_CHOICES = 2**15
"""Renamings of the colors off a separator. They are listed in Python, and their number is a factorial."""
_TASK_WORK = 80_000
"""Steps that the NumPy calls of a task cost."""
_ROW_WORK = 300
"""Steps that each join costs."""


class Seam(NamedTuple):
    """The joined axis has the bands `band` and `band + 1` of the halves. The result keeps those in `kept`."""

    band: int
    kept: Indices

    @classmethod
    def of(cls, axis: int, axes_below: Sequence[int], axes_above: Sequence[int]) -> "Seam":
        kept = [2 * axes_below.index(other) + side for other in axes_above for side in (0, 1)]
        return cls(2 * axes_below.index(axis), np.array(kept, dtype=np.int32))


class Joined(NamedTuple):
    table: Table | None
    """None if no two colorings were found to fit."""
    complete: bool
    joins: int


def join(low: Table, high: Table, seam: Seam, cap: int, most_joins: int, pool: WorkerPool) -> Joined:
    """Join up to `most_joins` pairs of colorings, and stop once the table has passed twice its `cap`."""
    pairs, complete = _matching_pairs(low.bands[:, seam.band + 1], high.bands[:, seam.band], most_joins)
    groups, all_choices = _grouped(low, high, seam, pairs, most_joins)
    bits = sum(int(table.counts.max(initial=0)).bit_length() for table in (low, high) if table.counts.size)
    task_rows = _rows_per_task(bits)

    def tasks() -> Iterator[Callable[[Budget], tuple[Table, int]]]:
        for rows, choices in groups:
            step = max(task_rows // len(choices), 1)
            for first in range(0, len(rows), step):
                part = rows[first : first + step]
                halves = _needed(low, part[:, 0]), _needed(high, part[:, 1])
                for start in range(0, len(choices), task_rows):
                    yield partial(_join_pairs, *halves, part, choices[start : start + task_rows], seam)

    parts: list[Table] = []
    joins = 0
    for part, count in pool.run(tasks()):
        parts.append(part)
        joins += count
        pool.budget.spend(_TASK_WORK + count * _ROW_WORK)
        if sum(part.size for part in parts) > 3 * cap:
            parts = [merged(parts)]
            if parts[0].size > 2 * cap:
                break
    finished = joins == sum(len(rows) * len(choices) for rows, choices in groups)
    table = merged(parts) if len(parts) > 1 else next(iter(parts), None)
    return Joined(table, complete and all_choices and finished, joins)


def _rows_per_task(bits: int) -> int:
    """Fewer where each join multiplies counts of this many bits, at the cost of Karatsuba's method."""
    return int(_TASK_ROWS / (1 + bits / 1000) ** 1.6) + 1


def _needed(table: Table, rows: Indices) -> Table:
    return table._replace(colors=table.halves[:, :0], halves=table.halves[:, :0]).take(rows)


def _matching_pairs(low: Indices, high: Indices, most: int) -> tuple[Indices, bool]:
    """Pairs of rows with equal numbers, and whether that is all of them. Past `most`, each row gets a few."""
    order = np.argsort(high, kind="stable")
    ordered = high[order]
    first = ordered.searchsorted(low)
    partners = ordered.searchsorted(low, side="right") - first
    complete = bool(partners.sum() <= most)
    if not complete:
        partners = np.minimum(partners, max(most // int(np.count_nonzero(partners)), 1))
    rows = np.repeat(np.arange(len(low)), partners)
    pairs = np.empty((len(rows), 2), dtype=np.int32)
    pairs[:, 0] = rows
    pairs[:, 1] = order[(first + partners - partners.cumsum())[rows] + np.arange(len(rows))]
    return pairs, complete


def _grouped(
    low: Table, high: Table, seam: Seam, pairs: Indices, most: int
) -> tuple[list[tuple[Indices, Colors]], bool]:
    """The pairs, grouped by their choices for the colors off the separator, and whether none is left out."""
    shared = (low.names[:, seam.band + 1] >= 0).sum(axis=1)[pairs[:, 0]]
    kinds = (shared << 16) + (low.used[pairs[:, 0]].astype(np.int64) << 8) + high.used[pairs[:, 1]]
    groups = []
    complete = True
    distinct = np.unique(kinds).tolist()
    for kind in distinct:
        rows = pairs[kinds == kind]
        on_seam, low_used, high_used = kind.to_bytes(3)
        room = min(max(most // (len(rows) * len(distinct)), 1), _MOST_CHOICES)
        spare = low.names.shape[-1] - low_used
        choices = _choices(high_used - on_seam, low_used - on_seam, spare, 1 << room.bit_length())
        complete &= len(choices) <= room
        groups.append((rows, choices[:room]))
    return groups, complete


@lru_cache(maxsize=64)
def _choices(count: int, old: int, spare: int, most: int) -> Colors:
    """Ways to give `count` colors distinct places among `old` colors and `spare` interchangeable new ones.

    The first way keeps their order, which lets a coloring that repeats join itself without any renaming.
    """

    def extend(chosen: tuple[int, ...], new: int) -> Iterator[tuple[int, ...]]:
        if len(chosen) == count:
            yield chosen
            return
        for place in range(old):
            if place not in chosen:
                yield from extend((*chosen, place), new)
        if new < spare:
            yield from extend((*chosen, old + new), new + 1)

    ways = list(islice(extend((), 0), most))
    return np.array(ways, dtype=np.int8).reshape(len(ways), count)


def _join_pairs(
    low: Table, high: Table, pairs: Indices, choices: Colors, seam: Seam, _: Budget
) -> tuple[Table, int]:
    """Row n of `low` with row n of `high`, once for each choice."""
    size, num_colors = len(pairs) * len(choices), low.names.shape[-1]
    renamings = np.full((size, num_colors), -1, dtype=np.int8)
    sides = np.full((size, len(seam.kept), 2 * num_colors), -1, dtype=np.int8)
    parts = np.full((size, len(seam.kept), 2), -1, dtype=np.int32)
    _solve_renamings(
        low.bands, low.names, high.bands, high.names, choices, seam.kept, seam.band, renamings, sides, parts
    )
    links, names = by_first_appearance(sides, num_colors)
    table = Table(
        used=np.maximum(low.used.repeat(len(choices)), renamings.max(axis=1) + 1),
        bands=np.concatenate([parts.view(np.int8), links[..., num_colors:]], axis=2),
        names=names,
        colors=renamings,
        halves=pairs.repeat(len(choices), axis=0),
        counts=(low.counts * high.counts).repeat(len(choices), axis=0),
    )
    return merged([table]), size


@kernel
def _solve_renamings(
    low_bands: Indices,
    low_names: Colors,
    high_bands: Indices,
    high_names: Colors,
    choices: Colors,
    kept: Indices,
    seam: int,
    renamings: Colors,
    sides: Colors,
    parts: Indices,
) -> None:
    """For each band of the result, `parts` gets the numbers of its halves and `sides` their colors."""
    num_colors = renamings.shape[1]
    targets = np.empty(num_colors, dtype=np.int8)
    for row in range(len(renamings)):
        pair, choice = divmod(row, len(choices))
        for color in range(num_colors):
            targets[color] = color
        for place in range(num_colors):
            if low_names[pair, seam + 1, place] >= 0:
                renamings[row, high_names[pair, seam, place]] = low_names[pair, seam + 1, place]
                targets[low_names[pair, seam + 1, place]] = -1
        free = 0
        for color in range(num_colors):
            if targets[color] >= 0:
                targets[free] = color
                free += 1
        color = 0
        for place in range(choices.shape[1]):
            while renamings[row, color] >= 0:
                color += 1
            renamings[row, color] = targets[choices[choice, place]]

        for new, band in enumerate(kept):
            if band != seam + 1:
                parts[row, new, 0] = low_bands[pair, band]
                for place in range(num_colors):
                    sides[row, new, place] = low_names[pair, band, place]
            if band != seam:
                # A band that lies in one half must look the same from both sides.
                half = int(band != seam + 1)
                parts[row, new, half] = high_bands[pair, band]
                for place in range(num_colors):
                    if high_names[pair, band, place] >= 0:
                        name = renamings[row, high_names[pair, band, place]]
                        sides[row, new, half * num_colors + place] = name
