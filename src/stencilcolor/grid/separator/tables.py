"""The colorings of one subgrid, reduced to what a join can see of them.

A join sees only the bands: the slabs at the sides of a box, as thick as a separator. A band is kept as a
number that stands for its pattern of equal and unequal colors, and as the colors that the coloring gives
to that pattern. A joined band is described by the numbers of its two halves, so a row of a table has the
same few bytes for a box of any size.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Colors, Indices, Point
from stencilcolor.core.kernels import kernel


class Table(NamedTuple):
    """One row for each coloring up to renaming. Colorings that no later join can tell apart share a row."""

    used: Colors
    """A row uses the colors 0 .. used - 1."""
    bands: Array
    """(rows, bands): pattern numbers, low side then high side for each axis with joins ahead.

    Until `number_bands` has run, each is a string of bytes along one more axis.
    """
    names: Colors
    """(rows, bands, colors): the colors of a band in the order in which they first appear, then -1."""
    colors: Colors
    """The coloring of a leaf, or how a join renames its high half."""
    halves: Indices
    """(rows, 2): the rows of the halves' tables. A leaf has no columns here."""
    counts: Array
    """(rows, 1): how many colorings a row stands for, in Python integers. No column unless counting."""

    @property
    def size(self) -> int:
        return len(self.used)

    def take(self, rows: Array | slice) -> "Table":
        return Table(*(column[rows] for column in self))


def leaf_table(
    colorings: Colors, used: Colors, num_colors: int, axes: Sequence[int], width: Point, counting: bool
) -> Table:
    """From arrays of shape (rows, *box, fields)."""
    rows = len(colorings)
    slabs = []
    for axis in axes:
        side = colorings.shape[1 + axis]
        for part in (slice(width[axis]), slice(side - width[axis], side)):
            slabs.append(colorings[(*(slice(None),) * (1 + axis), part)].reshape(rows, -1))
    padded = np.full((rows, len(slabs), max((slab.shape[1] for slab in slabs), default=0)), -1, dtype=np.int8)
    for band, slab in enumerate(slabs):
        padded[:, band, : slab.shape[1]] = slab
    patterns, names = by_first_appearance(padded, num_colors)
    counts = np.ones((rows, 1 if counting else 0), dtype=object)
    return merged([Table(used, patterns, names, colorings, np.zeros((rows, 0), dtype=np.int32), counts)])


def merged(parts: Sequence[Table]) -> Table:
    """One row for all that have the same bands and number of colors, up to renaming. The first one stays."""
    table = Table(*map(np.concatenate, zip(*parts, strict=True))) if len(parts) > 1 else parts[0]
    if table.size < 2:
        return table
    links, _ = by_first_appearance(table.names.reshape(table.size, 1, -1), table.names.shape[-1])
    key = np.concatenate([part.reshape(table.size, -1) for part in (table.used, table.bands, links)], axis=1)
    numbers, firsts = _number_rows(key)
    if len(firsts) == table.size:
        return table
    counts = np.zeros((len(firsts), table.counts.shape[1]), dtype=object)
    if counts.size:
        np.add.at(counts[:, 0], numbers, table.counts[:, 0])
    return table.take(firsts)._replace(counts=counts)


def number_bands(tables: Sequence[Table]) -> list[Table]:
    """Give equal patterns equal numbers, across all tables of one height."""
    ends = np.cumsum([0, *(table.size for table in tables)])
    shape = ends[-1], tables[0].bands.shape[1], max(table.bands.shape[2] for table in tables)
    patterns = np.full(shape, -1, dtype=np.int8)
    for table, start in zip(tables, ends, strict=False):
        patterns[start : start + table.size, :, : table.bands.shape[2]] = table.bands
    numbers = _number_rows(patterns.reshape(shape[0] * shape[1], shape[2]))[0].reshape(shape[:2])
    return [table._replace(bands=numbers[ends[n] : ends[n + 1]]) for n, table in enumerate(tables)]


def most_useful(tables: Sequence[Table], cap: int) -> list[Table]:
    """At most `cap` rows of each table: first those whose opposite bands agree, then those with partners."""
    if all(table.size <= cap for table in tables):
        return list(tables)
    everything = np.concatenate([table.bands for table in tables])
    bands = np.arange(everything.shape[1])
    occurs = np.zeros((len(bands), everything.max(initial=0) + 1), dtype=np.bool_)
    occurs[bands, everything] = True
    chosen = []
    for table in tables:
        partners, agreeing = occurs[bands ^ 1, table.bands], table.bands == table.bands[:, bands ^ 1]
        score = partners.sum(axis=1) + agreeing.sum(axis=1)
        chosen.append(table.take(np.argsort(-score, kind="stable")[:cap]))
    return chosen


def by_first_appearance(colors: Colors, num_colors: int) -> tuple[Colors, Colors]:
    """Number the colors along the last of three axes as they appear. Also returns the old name of each."""
    patterns = np.empty(colors.shape, dtype=np.int8)
    names = np.full((*colors.shape[:2], num_colors), -1, dtype=np.int8)
    _rename(np.require(colors, np.int8, ["C", "W"]), patterns, names)
    return patterns, names


def _number_rows(rows: NDArray[np.int8]) -> tuple[Indices, Indices]:
    """A number for each distinct row, in order of appearance, and the first row with each number."""
    words = np.zeros((len(rows), rows.shape[1] // 8 + 1), dtype=np.uint64)
    words.view(np.int8)[:, : rows.shape[1]] = rows
    slots = np.full(2 << len(rows).bit_length(), -1, dtype=np.int32)
    numbers, firsts = np.empty((2, len(rows)), dtype=np.int32)
    return numbers, firsts[: _hash_rows(words, slots, numbers, firsts)]


@kernel
def _rename(colors: Colors, patterns: Colors, names: Colors) -> None:
    """The color -1 lands in the spare last place of `new`, and stays -1."""
    new = np.full(names.shape[2] + 1, -1, dtype=np.int8)
    for row in range(colors.shape[0]):
        for band in range(colors.shape[1]):
            seen = 0
            for place in range(colors.shape[2]):
                color = colors[row, band, place]
                if color >= 0 and new[color] < 0:
                    new[color], names[row, band, seen] = seen, color
                    seen += 1
                patterns[row, band, place] = new[color]
            for place in range(seen):
                new[names[row, band, place]] = -1


@kernel
def _hash_rows(words: NDArray[np.uint64], slots: Indices, numbers: Indices, firsts: Indices) -> int:
    """Open addressing. Rows are compared in full, so a clash of hashes costs only time."""
    distinct = 0
    for row in range(len(words)):
        mixed = np.uint64(0)
        for word in range(words.shape[1]):
            mixed = np.multiply(mixed ^ words[row, word], np.uint64(0x9E3779B97F4A7C15))
            mixed ^= mixed >> np.uint64(32)
        slot = int(np.int64(mixed >> np.uint64(1))) & (len(slots) - 1)
        while slots[slot] >= 0:
            word = 0
            while word < words.shape[1] and words[row, word] == words[firsts[slots[slot]], word]:
                word += 1
            if word == words.shape[1]:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], firsts[distinct] = distinct, row
            distinct += 1
        numbers[row] = slots[slot]
    return distinct
