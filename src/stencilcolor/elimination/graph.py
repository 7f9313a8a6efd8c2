"""From a recording to the graph whose edges carry partial derivatives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.elimination.slopes import flat, slopes_of
from stencilcolor.tracing.array import Traced, lift
from stencilcolor.tracing.recording import FIRST_CALL, Recording
from stencilcolor.tracing.tape import Operation, TapeGraph


class LinearizedGraph(NamedTuple):
    """The inputs, then the inner nodes, then one node for each row.

    The edges `start[v]:start[v + 1]` lead to earlier nodes, and never to a row.
    """

    num_inputs: int
    num_rows: int
    start: Integers
    parents: Indices
    slopes: Array
    """Constants, or nodes of the recording."""

    @property
    def num_inner(self) -> int:
        return len(self.start) - 1 - self.num_inputs - self.num_rows

    def first_rows(self, count: int) -> "LinearizedGraph":
        """The graph of these rows alone, whose inner nodes come first too."""
        first = self.num_inputs + self.num_inner
        edges = slice(self.start[first], self.start[first + count])
        size = max(int(self.parents[edges].max(initial=0)) + 1, self.num_inputs)
        inner = slice(self.start[size])
        ends = self.start[first + 1 : first + count + 1] - edges.start + inner.stop
        parents, slopes = (np.concatenate((part[inner], part[edges])) for part in (self.parents, self.slopes))
        start = np.concatenate((self.start[: size + 1], ends))
        return LinearizedGraph(self.num_inputs, count, start, parents, slopes)


def linearize(tape: Recording, outputs: Indices, num_inputs: int) -> LinearizedGraph:
    """The tape's first `num_inputs` nodes are the variable. The steps of the slopes are added to it."""
    carries, _ = _activity(tape, num_inputs)
    uses = np.zeros(len(tape.codes()) + 1, dtype=np.int8)  # the spare last place takes the writes to -1
    _count_children(tape.graph(), carries, outputs, uses)
    graph = tape.graph()
    with np.errstate(all="ignore"):
        for operation, nodes in _calls(tape, np.flatnonzero(uses[:-1])):
            _label(tape, operation, nodes, carries, graph)
    size = len(graph.parents) + len(outputs)
    start = np.zeros(len(uses) + len(outputs), dtype=np.int64)
    compact = TapeGraph(start, np.empty(size, dtype=np.int32), np.empty(size))
    count = _compact(graph, carries, uses, outputs, num_inputs, compact)
    edges = slice(start[count])
    return LinearizedGraph(
        num_inputs, len(outputs), start[: count + 1], compact.parents[edges], compact.weights[edges]
    )


def passive_nodes(tape: Recording, num_inputs: int) -> Flags:
    """The nodes that stay the same when the variable moves a little: conditions and other arguments."""
    return ~_activity(tape, num_inputs)[1]


def uniform(values: Array) -> Any:
    """One number if all of `values` have the same bits, or else `values`."""
    bits = values.view(np.int64)
    return values[0] if bits[0] == bits[-1] and (bits == bits[0]).all() else values


def _calls(tape: Recording, nodes: Array) -> Iterator[tuple[Operation, Array]]:
    """Those of `nodes` that are neither sums nor products, by their operation."""
    codes, operations = tape.codes(), tape.operations()
    calls = nodes[codes[nodes] >= FIRST_CALL]
    calls = calls[np.argsort(codes[calls], kind="stable")]
    for group in np.split(calls, np.flatnonzero(np.diff(codes[calls])) + 1):
        if len(group):
            yield operations[codes[group[0]]], group


def _activity(tape: Recording, num_inputs: int) -> tuple[Flags, Flags]:
    """Which edges and which nodes carry a derivative."""
    graph, operations = tape.graph(), tape.operations()
    flat_places = np.zeros(FIRST_CALL + len(operations), dtype=np.int64)
    for code, operation in operations.items():
        flat_places[code] = sum(1 << n for n, slope in enumerate(slopes_of(operation)) if slope is flat)
    carries, active = np.zeros(len(graph.parents), np.bool_), np.zeros(len(graph.start), np.bool_)
    active[:num_inputs] = True
    _spread(graph, tape.codes(), flat_places, carries, active)
    return carries, active[:-1]


def _label(tape: Recording, operation: Operation, nodes: Array, carries: Flags, graph: TapeGraph) -> None:
    """Write the slopes of `nodes` into the weights of `graph`."""
    slopes, first = slopes_of(operation), graph.start[nodes]
    for place, slope in enumerate(slopes):
        chosen = carries[first + place]
        if not chosen.any():
            continue
        if slope is None:
            which = f" with respect to its argument {place + 1}" if any(slopes) else ""
            raise InputError(
                f'method="elimination" knows no derivative of {operation.function.__name__}{which}. '
                'Write it with other functions, or use method="central".'
            )
        edges = first[chosen]
        operands = [Traced(tape, uniform(tape.operands()[edges + other])) for other in range(len(slopes))]
        result = Traced(tape, tape.elements_at(nodes[chosen]))
        graph.weights[edges + place] = lift(tape, slope(result, *operands)).raw


@kernel
def _spread(graph: TapeGraph, codes: Indices, flat_places: Integers, carries: Flags, active: Flags) -> None:
    """`flat_places` has a bit for each operand of a code that has no slope. `active[-1]` is False."""
    for node in range(len(codes)):
        skipped = flat_places[codes[node]]
        for edge in range(graph.start[node], graph.start[node + 1]):
            if active[graph.parents[edge]] and not skipped & 1:
                carries[edge] = active[node] = True
            skipped >>= 1


@kernel
def _count_children(graph: TapeGraph, carries: Flags, outputs: Indices, uses: Array) -> None:
    """Up to 2. A place in the result counts as a child, and a node that leads to none does not."""
    for node in outputs:
        uses[node] = min(uses[node] + 1, 2)
    for node in range(len(uses) - 2, -1, -1):
        if uses[node]:
            for edge in range(graph.start[node], graph.start[node + 1]):
                if carries[edge]:
                    uses[graph.parents[edge]] = min(uses[graph.parents[edge]] + 1, 2)


@kernel
def _compact(
    graph: TapeGraph, carries: Flags, uses: Array, outputs: Indices, num_inputs: int, compact: TapeGraph
) -> int:
    """Copy the nodes in use, and return their number. An output with other uses gets a copy as its row.

    They are numbered depth first, row by row, which puts what one row needs close together in memory.
    """
    (start, parents, weights), (new_start, new_parents, new_weights) = graph, compact
    renamed, stack = np.full(len(uses), -1, dtype=np.int32), np.empty(len(uses), dtype=np.int32)
    next_edge = np.empty(len(uses), dtype=np.int64)
    for node in range(num_inputs):
        renamed[node] = node
    count, end = num_inputs, 0
    for step in range(2 * len(outputs)):
        output, makes_row = outputs[step % len(outputs)], step >= len(outputs)
        is_row = output >= num_inputs and uses[output] == 1
        stack[0], next_edge[0] = output, start[output]
        height = 1 if output >= 0 and renamed[output] < 0 else 0
        while height:
            node, edge = stack[height - 1], next_edge[height - 1]
            while edge < start[node + 1] and not (carries[edge] and renamed[parents[edge]] < 0):
                edge += 1
            if edge < start[node + 1]:
                next_edge[height - 1] = edge + 1
                stack[height], next_edge[height] = parents[edge], start[parents[edge]]
                height += 1
                continue
            height -= 1
            if height == 0 and is_row and not makes_row:
                continue  # the rows come after all inner nodes
            for edge in range(start[node], start[node + 1]):
                if carries[edge]:
                    new_parents[end], new_weights[end] = renamed[parents[edge]], weights[edge]
                    end += 1
            if not makes_row and end > new_start[count]:  # a passive output has no edges
                renamed[node] = count
                count += 1
                new_start[count] = end
        if makes_row:
            if output >= 0 and renamed[output] >= 0:
                new_parents[end], new_weights[end] = renamed[output], 1.0
                end += 1
            count += 1
            new_start[count] = end
    return count
