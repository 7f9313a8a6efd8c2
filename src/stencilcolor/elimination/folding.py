"""Eliminating the inner nodes in a given order, once and without values.

This is Gaussian elimination row by row. A node's row starts as its edges. Each parent that is eliminated
before the node is replaced by its own row, the earliest first. Products of constants are folded at once,
and the others are listed as updates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.elimination.graph import LinearizedGraph
from stencilcolor.elimination.program import ONE, Updates

_SLICE = 10_000_000
"""Multiplications of one call of the kernel, after which Python can see a Ctrl-C."""
_SHORT_ROW = 32
"""Entries up to which a row is sorted by insertion."""
_DONE, _MULTIPLICATIONS, _FILL, _STORED, _ENTRIES, _SLOTS, _INNER_UPDATES, _FINAL_UPDATES = range(8)


class OrderCost(NamedTuple):
    """What an order of elimination takes, before constants are folded."""

    multiplications: int
    """Parents times children, summed over the inner nodes as they are removed."""
    fill: int
    """The edges that are new."""


class Folded(NamedTuple):
    """All that is left to do at a point, once the slopes are in their slots."""

    indptr: Array
    indices: Indices
    data: Array
    """The constant part of each entry."""
    final: Updates
    """Adds the rest to the entries."""
    constants: Array
    """The constant part of each further slot."""
    inner: Updates
    """Adds the rest to those slots."""


class _Rows(NamedTuple):
    """The edge to `columns[e]` has the label `factors[e] * slots[e]`. A new row is added at the end."""

    begin: Indices
    end: Indices
    columns: Indices
    factors: Array
    slots: Indices


class _Work(NamedTuple):
    """The row in the making. Its entry for `columns[p]` is `constants[p] + factors[p] * slots[p]`."""

    place_of: Indices
    """By node. It is valid only if `columns` agrees, so it is never cleared."""
    columns: Indices
    constants: Array
    factors: Array
    slots: Indices
    owns: Flags
    """Whether the slot belongs to this entry alone, so that updates may add to it."""
    waiting: Indices
    """A heap with the ranks of the columns that are still to be replaced."""


def count(graph: LinearizedGraph, order: Indices, limit: int) -> OrderCost | None:
    """The cost of eliminating in this order, or None if that takes more than `limit` multiplications."""
    state = np.zeros(8, dtype=np.int64)
    if not _run(graph, order, limit, state, _rows(graph, limit), _room(0, 0), first_slot=-1):
        return None
    return OrderCost(int(state[_MULTIPLICATIONS]), int(state[_FILL]))


def fold(
    graph: LinearizedGraph, order: Indices, limit: int, slots: Indices, first_slot: int
) -> tuple[OrderCost, Folded] | None:
    """`slots` holds the slope of each edge, or is -1 for a constant. New ones start at `first_slot`."""
    rows, edges = _rows(graph, limit), slice(len(graph.parents))
    np.maximum(slots, ONE, out=rows.slots[edges])
    rows.factors[edges] = graph.slopes
    np.copyto(rows.factors[edges], 1.0, where=slots >= 0)
    state, room = np.zeros(8, dtype=np.int64), _room(graph.num_rows, len(slots) + limit)
    if not _run(graph, order, limit, state, rows, room, first_slot):
        return None
    entries = slice(state[_ENTRIES])
    return OrderCost(int(state[_MULTIPLICATIONS]), int(state[_FILL])), Folded(
        room.indptr,
        room.indices[entries],
        room.data[entries],
        room.final.part(slice(state[_FINAL_UPDATES])),
        room.constants[: state[_SLOTS]],
        room.inner.part(slice(state[_INNER_UPDATES])),
    )


def _rows(graph: LinearizedGraph, multiplications: int) -> _Rows:
    """Room costs nothing until it is written to."""
    size = 2 * len(graph.parents) + multiplications
    columns = np.empty(size, dtype=np.int32)
    columns[: len(graph.parents)] = graph.parents
    return _Rows(
        graph.start[:-1].astype(np.int32),
        graph.start[1:].astype(np.int32),
        columns,
        np.empty(size),
        np.empty_like(columns),
    )


def _room(num_rows: int, size: int) -> Folded:
    indptr, indices = np.zeros(num_rows + 1, dtype=np.int32), np.empty(size, dtype=np.int32)
    return Folded(indptr, indices, np.empty(size), Updates.empty(size), np.zeros(size), Updates.empty(size))


def _run(
    graph: LinearizedGraph,
    order: Indices,
    limit: int,
    state: Integers,
    rows: _Rows,
    room: Folded,
    first_slot: int,
) -> bool:
    size = len(rows.begin)
    sequence = np.concatenate((order, np.arange(size - graph.num_rows, size, dtype=np.int32)))
    ranks = np.full(size, size, dtype=np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    types = (np.int32, np.int32, np.float64, np.float64, np.int32, np.bool_, np.int32)
    arrays: list[Array] = [np.zeros(size, dtype=kind) for kind in types]
    work = _Work(*arrays)
    state[_STORED] = len(graph.parents)
    while state[_DONE] < len(sequence):
        if not _eliminate(sequence, ranks, len(order), limit, first_slot, state, rows, work, room):
            return False
    return True


@kernel
def _eliminate(
    sequence: Indices,
    ranks: Indices,
    num_inner: int,
    limit: int,
    first_slot: int,
    state: Integers,
    rows: _Rows,
    work: _Work,
    room: Folded,
) -> bool:
    """Make rows for one slice of work. Returns False past the limit. A `first_slot` of -1 only counts.

    It must hold no comprehension or closure: numba would then drop writes to the tuples' arrays as dead code.
    """
    begin, end, stored_columns, stored_factors, stored_slots = rows
    place_of, columns, constants, factors, slots, owns, waiting = work
    indptr, indices, data, final, _, inner = room
    folds = first_slot >= 0

    multiplications, fill = state[_MULTIPLICATIONS], state[_FILL]
    pause, rank = multiplications + _SLICE, state[_DONE]
    while rank < len(sequence) and multiplications < pause:
        node, is_row = sequence[rank], rank >= num_inner
        before, first_update = min(rank, num_inner), state[_FINAL_UPDATES]
        source, scale, scale_slot, length, num_waiting = node, 1.0, ONE, 0, 0
        while True:
            for edge in range(begin[source], end[source]):
                column = stored_columns[edge]
                place = place_of[column]
                if place >= length or columns[place] != column:
                    place = place_of[column] = length
                    columns[place], constants[place], slots[place], owns[place] = column, 0.0, ONE, False
                    length += 1
                    fill += source != node
                    if ranks[column] < before:
                        _push(waiting, num_waiting, ranks[column])
                        num_waiting += 1
                if not folds or scale == 0 or stored_factors[edge] == 0:
                    continue
                factor = scale * stored_factors[edge]
                left, right = max(scale_slot, stored_slots[edge]), min(scale_slot, stored_slots[edge])
                if left == ONE:
                    constants[place] += factor
                elif is_row and ranks[column] >= before:
                    _emit(final, state, _FINAL_UPDATES, column, factor, left, right)
                elif right == ONE and slots[place] == ONE:
                    factors[place], slots[place] = factor, left
                elif right == ONE and slots[place] == left:
                    factors[place] += factor
                else:
                    if not owns[place]:
                        slot = first_slot + state[_SLOTS]
                        state[_SLOTS] += 1
                        if slots[place] != ONE:
                            _emit(inner, state, _INNER_UPDATES, slot, factors[place], slots[place], ONE)
                        factors[place], slots[place], owns[place] = 1.0, slot, True
                    _emit(inner, state, _INNER_UPDATES, slots[place], factor, left, right)
            if not num_waiting:
                break
            source = sequence[waiting[0]]
            num_waiting -= 1
            _drop_first(waiting, num_waiting)
            multiplications += end[source] - begin[source]
            if multiplications > limit:
                return False
            if folds:
                place = place_of[source]
                scale, scale_slot = factors[place] if slots[place] != ONE else constants[place], slots[place]
                if scale_slot != ONE and constants[place] != 0:
                    scale, scale_slot = 1.0, _with_constant(work, place, room, state, first_slot)

        if not is_row and (source != node or length < end[node] - begin[node]):
            stored = begin[node] = state[_STORED]
            for place in range(length):
                if ranks[columns[place]] >= before:
                    stored_columns[stored] = columns[place]
                    if folds:
                        factor, slot = (
                            factors[place] if slots[place] != ONE else constants[place],
                            slots[place],
                        )
                        if slot != ONE and constants[place] != 0:
                            factor, slot = 1.0, _with_constant(work, place, room, state, first_slot)
                        stored_factors[stored], stored_slots[stored] = factor, slot
                    stored += 1
            end[node] = state[_STORED] = stored
        elif is_row and folds:
            first = last = state[_ENTRIES]
            for place in range(length):
                if ranks[columns[place]] >= before:
                    indices[last] = columns[place]
                    last += 1
            _sort(indices, first, last)
            for position in range(first, last):
                data[position] = constants[place_of[indices[position]]]
                place_of[indices[position]] = position
            for step in range(first_update, state[_FINAL_UPDATES]):
                final.places[step] = place_of[final.places[step]]
            indptr[rank - num_inner + 1] = state[_ENTRIES] = last
        rank += 1
    state[_DONE], state[_MULTIPLICATIONS], state[_FILL] = rank, multiplications, fill
    return True


@kernel
def _push(heap: Indices, hole: int, value: int) -> None:
    """Add to a heap of `hole` values. The lists of `heapq` would take most of the time."""
    while hole and heap[(hole - 1) >> 1] > value:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = value


@kernel
def _drop_first(heap: Indices, size: int) -> None:
    """`size` is what is left."""
    value, hole, child = heap[size], 0, 1
    while child < size:
        child += heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = value


@kernel
def _emit(
    updates: Updates, state: Integers, counter: int, place: int, factor: float, left: int, right: int
) -> None:
    step = state[counter]
    updates.places[step], updates.factors[step] = place, factor
    updates.left[step], updates.right[step] = left, right
    state[counter] = step + 1


@kernel
def _with_constant(work: _Work, place: int, room: Folded, state: Integers, first_slot: int) -> int:
    """The slot that holds a finished entry, with its constant part too."""
    slot = int(work.slots[place])
    if not work.owns[place]:
        slot = first_slot + int(state[_SLOTS])
        state[_SLOTS] += 1
        _emit(room.inner, state, _INNER_UPDATES, slot, work.factors[place], work.slots[place], ONE)
    room.constants[slot - first_slot] = work.constants[place]
    return slot


@kernel
def _sort(values: Indices, first: int, end: int) -> None:
    """Shell's sort, which is plain insertion for a short row and compiles far faster than numba's own."""
    gap = 1
    while gap * _SHORT_ROW < end - first:
        gap = 3 * gap + 1
    while gap:
        for place in range(first + gap, end):
            value, hole = values[place], place
            while hole >= first + gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap //= 3
