"""From the tape to the derivatives of its nodes with respect to the inputs.

Only nodes that are asked for or used twice get a row. The others form trees between those, which
are walked once, so a running sum of n terms costs n steps and temporaries take no memory.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.tracing.tape import Tape, TapeGraph, enlarged

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SLICE = 10_000_000
"""Steps of one call of the kernel, after which Python can see a Ctrl-C."""
_DENSE = "A sum, a norm or a mean over all inputs makes every row that uses it dense: leave that term out."


def derivatives(tape: Tape, nodes: Indices) -> csr_array[Any]:
    """A row for each of `nodes`, empty for -1. It holds constant partials, and NaN for variable ones."""
    from scipy.sparse import csr_array

    graph, inputs = tape.graph(), tape.num_inputs
    uses = np.zeros(len(graph.start), dtype=np.int8)  # the spare last place takes the writes to -1
    uses[nodes] = uses[:inputs] = 2
    _count_uses(graph, uses)
    kept = np.flatnonzero(uses[:-1] == 2).astype(np.int32)
    row_of = np.full(len(uses), -1, dtype=np.int32)
    row_of[kept] = np.arange(len(kept), dtype=np.int32)

    start = np.zeros(len(kept) + 2, dtype=np.int64)  # with an empty last row, for -1
    start[: inputs + 1] = np.arange(inputs + 1)
    rows = TapeGraph(start, np.arange(inputs, dtype=np.int32), np.ones(inputs))
    rows = _with_room(rows, 2 * len(kept) + min(6 * len(kept), 2**26))
    slots = np.full(inputs, -1, dtype=np.int64)
    stack, scales = np.empty(len(uses), dtype=np.int32), np.empty(len(uses))
    done = inputs
    while done < len(kept):
        if start[done] + inputs > len(rows.parents):
            least = _least_entries(graph, row_of, start, done)
            rows = _with_room(rows, max(least, int(start[done]) * 3 // 2) + inputs)
        done = _fill_rows(graph, kept, row_of, rows, done, slots, stack, scales)
    start[-1] = total = start[-2]

    chosen = np.where(nodes < 0, len(kept), row_of[nodes])
    del uses, row_of, stack, scales
    _require_entries(int((start[chosen + 1] - start[chosen]).sum()))
    arrays = rows.weights[:total], rows.parents[:total], start.astype(np.int32)
    matrix: csr_array[Any] = csr_array(arrays, shape=(len(kept) + 1, inputs))[chosen]
    matrix.sort_indices()
    return matrix


def _require_entries(count: int) -> None:
    if count > MAX_INDEX:
        raise InputError(f"The pattern needs more than {MAX_INDEX:,} entries. {_DENSE}")
    require_memory(36 * count, "The pattern", _DENSE)


def _with_room(rows: TapeGraph, size: int) -> TapeGraph:
    _require_entries(size)
    return TapeGraph(rows.start, enlarged(rows.parents, size), enlarged(rows.weights, size))


@kernel
def _count_uses(graph: TapeGraph, uses: Array) -> None:
    """Counts up to 2, and only the uses by nodes that are in use themselves."""
    for node in range(len(graph.start) - 2, -1, -1):
        if uses[node]:
            for edge in range(np.uint64(graph.start[node]), np.uint64(graph.start[node + 1])):
                parent = graph.parents[edge]
                uses[parent] = min(uses[parent] + 1, 2)


@kernel
def _least_entries(graph: TapeGraph, row_of: Indices, start: Integers, done: int) -> int:
    """A row is as long as any row that it uses, so a dense pattern shows before it is built."""
    lengths = np.zeros(len(row_of), dtype=np.int64)
    total = 0
    for node in range(len(row_of) - 1):
        row = row_of[node]
        if 0 <= row < done:
            lengths[node] = start[row + 1] - start[row]
        else:
            for edge in range(graph.start[node], graph.start[node + 1]):
                lengths[node] = max(lengths[node], lengths[graph.parents[edge]])
        if row >= 0:
            total += lengths[node]
    return total


@kernel
def _fill_rows(
    graph: TapeGraph,
    kept: Indices,
    row_of: Indices,
    rows: TapeGraph,
    row: int,
    slots: Integers,
    stack: Indices,
    scales: Array,
) -> int:
    """Fill rows from `row` on, for one slice of work or while a full row would fit. Returns the next.

    Unsigned indices spare numba its tests for negative ones.
    `slots` holds where each input was last stored, which tells whether the present row has it.
    """
    (first_edge, parents, weights), (start, columns, values) = graph, rows
    work = 0
    while row < len(kept) and work < _SLICE and start[row] + len(slots) <= len(columns):
        first = end = start[row]
        stack[0], scales[0], height = kept[row], 1.0, 1
        while height:
            height -= 1
            node, scale = np.uint32(stack[np.uint32(height)]), scales[np.uint32(height)]
            for edge in range(np.uint64(first_edge[node]), np.uint64(first_edge[node + 1])):
                work += 1
                if parents[edge] < 0:
                    continue
                parent, weight = np.uint32(parents[edge]), scale * weights[edge]
                source = row_of[parent]
                if parent < len(slots):  # an input, whose row need not be looked up
                    end = _add(slots, columns, values, first, end, parent, weight)
                elif source < 0:
                    stack[np.uint32(height)], scales[np.uint32(height)] = parent, weight
                    height += 1
                else:
                    work += start[source + 1] - start[source]
                    for entry in range(np.uint64(start[source]), np.uint64(start[source + 1])):
                        column = np.uint32(columns[entry])
                        end = _add(slots, columns, values, first, end, column, weight * values[entry])
        row += 1
        start[row] = end
    return row


@kernel
def _add(
    slots: Integers, columns: Indices, values: Array, first: int, end: int, column: Any, value: float
) -> int:
    """Add to one entry of the row that lies from `first` to `end`, and return its new end."""
    if slots[column] >= first:
        values[np.uint64(slots[column])] += value
        return end
    slots[column], columns[np.uint64(end)], values[np.uint64(end)] = end, column, value
    return end + 1
