"""The entries of a Jacobian at one state, by changing many inputs at once.

Every pair of a row and a block of inputs starts as a candidate. The blocks are dealt at random into
groups, and a row that a group leaves unchanged drops its candidates there. Then the blocks are halved.
With twice as many groups as a row has entries, false candidates die faster than they double. Once the
blocks are single inputs, a coloring decides what is left.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Flags, Indices, count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.core.problem.pattern import active_columns, pattern_from_rows
from stencilcolor.detection.states import State
from stencilcolor.graph.greedy.first_fit import color_in_order

_FIRST_BLOCKS = 8
"""At most. Every row starts with this many candidates."""
_BATCH = 64
"""Tests whose outcomes fit in one word for each row."""
_CROWDED = 4
"""Candidates for each entry known to exist. With more, the blocks are dealt again before they are halved."""
_MOST_DEALS = 4
"""At one width of the blocks, and of the final colorings, so that an erratic function cannot hold us."""
_BYTES_OF_A_CANDIDATE = 24
"""While it is split, and later colored."""


class Rejected(InputError):
    """The function fails in most tests at this state."""


class Candidates:
    """For each row, the blocks of `width` consecutive inputs that it may read, in CSR form."""

    def __init__(self, start: Array, blocks: Array, width: int, num_columns: int) -> None:
        self._start, self._blocks = start.astype(np.int32), blocks.astype(np.int32)
        self.width, self._num_columns = width, num_columns
        self.least: Indices = np.zeros(len(start) - 1, dtype=np.int32)
        """The entries that each row has at least: the most groups of one deal that changed it."""

    @classmethod
    def everything(cls, rows: Flags, num_columns: int, most_blocks: int) -> Candidates:
        """All blocks for the chosen rows, and none for the others."""
        width = 1 << ((num_columns - 1) // most_blocks).bit_length()
        count = -(-num_columns // width)
        _require_room(count * int(rows.sum()))
        start = np.concatenate(([0], np.cumsum(rows) * count))
        return cls(start, np.tile(np.arange(count, dtype=np.int32), int(rows.sum())), width, num_columns)

    @property
    def num_blocks(self) -> int:
        return -(-self._num_columns // self.width)

    @property
    def lengths(self) -> Indices:
        return np.diff(self._start)

    def test(self, state: State, groups: Array) -> None:
        """Change each group of blocks in turn. A block of the group -1 is in none."""
        count, failures = count_colors(groups), 0
        of_column = np.repeat(groups, self.width)[: self._num_columns]
        hits = np.zeros_like(self.least)
        for first in range(0, count, _BATCH):
            outcomes = np.zeros(len(hits), dtype=np.uint64)
            tests = (of_column == group for group in range(first, min(first + _BATCH, count)))
            for place, rows in enumerate(state.changes(tests)):
                if rows is None:
                    failures += 1
                    outcomes |= np.uint64(1 << place)
                else:
                    _record(rows, place, outcomes, hits)
            size = _drop(self._start, self._blocks, (groups - first).astype(np.int32), outcomes)
            self._blocks = self._blocks[:size]
        if 2 * failures > count:
            raise Rejected(
                "f fails when only some of its inputs move. Remove checks that tie them together, such as "
                "a sum that must be 1, or pass the pattern."
            )
        self.least = np.minimum(np.maximum(self.least, hits), self.lengths)

    def deal(self, state: State, random: np.random.Generator) -> bool:
        """Test random groups. True if each block had a group to itself, which decides it."""
        live = np.flatnonzero(np.bincount(self._blocks, minlength=1))
        count = 2 * int(self.least.max()) + 1 if self.least.any() else _FIRST_BLOCKS
        groups = np.full(self.num_blocks, -1, dtype=np.int32)
        groups[live] = random.permutation(len(live)) % count
        self.test(state, groups)
        return len(live) <= count

    def decide(self, state: State, random: np.random.Generator) -> None:
        """Test the colors of the candidates until none drops out. A switch can spare a false one once."""
        for _ in range(_MOST_DEALS):
            size = len(self._blocks)
            flags = np.ones(size, dtype=np.bool_)
            pattern = pattern_from_rows(self._start, self._blocks, flags, self.num_blocks)
            order = random.permutation(np.flatnonzero(active_columns(pattern))).astype(np.int32)
            colors = color_in_order(pattern, order)
            self.test(state, colors)
            if len(self._blocks) == size or count_colors(colors) == len(order):
                return

    def halve(self) -> None:
        _require_room(2 * len(self._blocks))
        self.width //= 2
        self._start, self._blocks = _halves(self._start, self._blocks, self.num_blocks)

    def is_crowded(self) -> bool:
        lengths, least = self.lengths, self.least
        return bool(lengths.sum() > _CROWDED * least.sum() or lengths.max() > 2 * _CROWDED * least.max())

    def matrix(self) -> csr_array[Any]:
        """True at every input of every block."""
        while self.width > 1:
            self.halve()
        parts = np.ones(len(self._blocks), dtype=np.bool_), self._blocks.copy(), self._start.copy()
        return csr_array(parts, shape=(len(self.least), self._num_columns))


def find_entries(state: State, rows: Flags, random: np.random.Generator) -> csr_array[Any]:
    """The pattern of the chosen rows at this state."""
    candidates = Candidates.everything(rows, len(state.base), _FIRST_BLOCKS)
    while True:
        is_decided = False
        for _ in range(_MOST_DEALS):
            state.function.stage = f"narrowing down blocks of {candidates.width:,} inputs"
            is_decided = candidates.deal(state, random)
            if is_decided or not candidates.is_crowded():
                break
        if candidates.width == 1:
            break
        candidates.halve()
    if not is_decided:
        candidates.decide(state, random)
    return candidates.matrix()


def entries_among(state: State, pattern: csr_array[Any], colors: Array) -> csr_array[Any]:
    """The entries of `pattern` that exist at this state, from one call for each of its column colors."""
    candidates = Candidates(pattern.indptr, pattern.indices, 1, pattern.shape[1])
    candidates.test(state, colors.astype(np.int32))
    return candidates.matrix()


def has_more(state: State, pattern: csr_array[Any], count: int, random: np.random.Generator) -> bool:
    """Whether any of `count` random groups changes a row that has no entry in it."""
    groups = (random.permutation(pattern.shape[1]) % count).astype(np.int32)
    start, columns = pattern.indptr.astype(np.int32, copy=False), pattern.indices.astype(np.int32, copy=False)
    for first in range(0, count, _BATCH):
        explained = _groups_of_rows(start, columns, groups - np.int32(first))
        tests = (groups == group for group in range(first, min(first + _BATCH, count)))
        for place, rows in enumerate(state.changes(tests)):
            if rows is not None and (rows & (explained & np.uint64(1 << place) == 0)).any():
                return True
    return False


def _require_room(count: int) -> None:
    remedy = "Its Jacobian is nearly dense: leave sums over many inputs out of f, or use a smaller problem."
    require_memory(_BYTES_OF_A_CANDIDATE * count, "The pattern of f", remedy)
    if count > MAX_INDEX:
        raise InputError(f"f has about {count:,} entries, more than a pattern can hold. {remedy}")


@kernel
def _record(rows: Flags, place: int, outcomes: Array, hits: Indices) -> None:
    for row in range(len(rows)):
        outcomes[row] |= np.uint64(rows[row]) << np.uint64(place)
        hits[row] += rows[row]


@kernel
def _drop(start: Indices, blocks: Indices, groups: Indices, outcomes: Array) -> int:
    """In place, keep the candidates whose group changed their row or is not of this batch."""
    kept, first = 0, 0
    for row in range(len(outcomes)):
        for place in range(first, start[row + 1]):
            group = groups[blocks[place]]
            blocks[kept] = blocks[place]
            kept += not 0 <= group < _BATCH or (outcomes[row] >> np.uint64(group)) & np.uint64(1) != 0
        first, start[row + 1] = start[row + 1], kept
    return kept


@kernel
def _halves(start: Indices, blocks: Indices, num_halves: int) -> tuple[Indices, Indices]:
    """The last block may have only its first half."""
    new_start, halves = np.zeros_like(start), np.empty(2 * len(blocks), dtype=np.int32)
    size = 0
    for row in range(len(start) - 1):
        for place in range(start[row], start[row + 1]):
            halves[size], halves[size + 1] = 2 * blocks[place], 2 * blocks[place] + 1
            size += 2 if 2 * blocks[place] + 1 < num_halves else 1
        new_start[row + 1] = size
    return new_start, halves[:size]


@kernel
def _groups_of_rows(start: Indices, columns: Indices, groups: Indices) -> Array:
    """For each row, a bit for each group of this batch in which it has an entry."""
    words = np.zeros(len(start) - 1, dtype=np.uint64)
    for row in range(len(words)):
        for place in range(start[row], start[row + 1]):
            group = groups[columns[place]]
            if 0 <= group < _BATCH:
                words[row] |= np.uint64(1) << np.uint64(group)
    return words
