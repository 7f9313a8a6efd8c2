"""Computing chosen nodes of a recording at a new point.

Values lie in numbered slots. Sums and products become updates, which one compiled loop applies. All
other operations go to NumPy, in one call for all nodes that have the same operation and the same depth,
so a loop over single elements replays as fast as code on whole arrays.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.elimination.graph import uniform
from stencilcolor.tracing.recording import FIRST_CALL, PRODUCT, Recording
from stencilcolor.tracing.tape import Operation, TapeGraph

ONE = 0
"""The slot that holds 1. The inputs follow it."""


class Updates(NamedTuple):
    """Steps of the form `target[places] += factors * slots[left] * slots[right]`.

    The indices are unsigned, which spares numba its tests for negative ones.
    """

    places: Array
    factors: Array
    left: Array
    right: Array

    @classmethod
    def empty(cls, size: int) -> Updates:
        return cls(np.empty(size, np.uint32), np.empty(size), *(np.empty(size, np.uint32) for _ in range(2)))

    def part(self, key: Any) -> Updates:
        return Updates(*(column[key] for column in self))


@kernel
def apply(updates: Updates, slots: Array, target: Array) -> bool:
    """Returns whether all that it wrote is finite."""
    places, factors, left, right = updates
    finite = True
    for step in range(len(places)):
        total = target[places[step]] + factors[step] * slots[left[step]] * slots[right[step]]
        target[places[step]] = total
        finite &= abs(total) < np.inf
    return finite


class Gather:
    """Elements that are slots or constants, read in the cheapest way that they allow."""

    def __init__(self, slots: Indices, constants: Array) -> None:
        """`slots` is -1 for a constant."""
        self._constant_places = np.flatnonzero(slots < 0)
        self._constants = constants[self._constant_places]
        self._slots: Array | slice | None
        if len(self._constants) == len(slots) > 0:
            self._slots, self._constants = None, uniform(self._constants)
        elif len(slots) and slots[0] >= 0 and (np.diff(slots) == 1).all():
            self._slots = slice(slots[0], slots[-1] + 1)
        else:
            self._slots = np.maximum(slots, ONE, dtype=np.intp)

    def read(self, slots: Array) -> Any:
        if self._slots is None:
            return self._constants
        values = slots[self._slots]
        if len(self._constants):
            values[self._constant_places] = self._constants
        return values


class _Sums(NamedTuple):
    slots: slice
    constants: Any
    updates: Updates

    def run(self, slots: Array) -> None:
        slots[self.slots] = self.constants
        apply(self.updates, slots, slots)


class _Call(NamedTuple):
    slots: slice
    operation: Operation
    operands: list[Gather]

    def run(self, slots: Array) -> None:
        function, types, boolean = self.operation
        values = [
            operand.read(slots).astype(kind, copy=False)
            for operand, kind in zip(self.operands, types, strict=True)
        ]
        if isinstance(function, np.ufunc) and not boolean:
            function(*values, out=slots[self.slots], dtype=np.float64)
        else:
            slots[self.slots] = function(*values)


class SlotProgram:
    """The steps that lead to some nodes."""

    def __init__(self, num_slots: int, steps: list[_Sums | _Call]) -> None:
        self.num_slots, self._steps = num_slots, steps

    def run(self, slots: Array, x: Array, arguments: Array) -> None:
        """Fill the first `num_slots` of `slots`, from the flat variable and the other traced arguments."""
        slots[ONE] = 1
        slots[1 : 1 + len(x)] = x
        slots[1 + len(x) : 1 + len(x) + len(arguments)] = arguments
        with np.errstate(all="ignore"):  # branches that are not taken may overflow
            for step in self._steps:
                step.run(slots)


def compile_program(tape: Recording, wanted: Indices) -> tuple[SlotProgram, Indices]:
    """Also returns the slot of each node, and -1 if it has none. That holds for the node -1 too."""
    graph, codes, operands, operations = tape.graph(), tape.codes(), tape.operands(), tape.operations()
    needed = np.zeros(len(graph.start), dtype=np.bool_)
    needed[wanted] = True
    nodes, batches, num_edges = _schedule(graph, codes, tape.num_inputs, FIRST_CALL + len(operations), needed)
    if (batches[1:] < batches[:-1]).any():
        order = np.argsort(batches, kind="stable")
        nodes, batches = nodes.take(order), batches.take(order)
    first = 1 + tape.num_inputs
    slot_of = np.full(len(needed), -1, dtype=np.int32)
    slot_of[: tape.num_inputs] = np.arange(1, first)
    slot_of[nodes] = np.arange(first, first + len(nodes), dtype=np.int32)

    steps: list[_Sums | _Call] = []
    room = Updates.empty(num_edges)
    bounds = (
        [0, *(np.flatnonzero(batches[1:] != batches[:-1]) + 1).tolist(), len(nodes)] if len(nodes) else []
    )
    for low, high in pairwise(bounds):
        batch, slots = nodes[low:high], slice(first + low, first + high)
        if operation := operations.get(codes[batch[0]]):
            edges = graph.start.take(batch)
            places = (edges + place for place in range(len(operation.operand_types)))
            reads = [Gather(slot_of[graph.parents[place]], operands[place]) for place in places]
            steps.append(_Call(slots, operation, reads))
        else:
            constants = np.empty(len(batch))
            count = _write_sums(graph, codes, operands, batch, slot_of, constants, room)
            steps.append(_Sums(slots, uniform(constants), room.part(slice(count))))
            room = room.part(slice(count, None))
    return SlotProgram(first + len(nodes), steps), slot_of


@kernel
def _schedule(
    graph: TapeGraph, codes: Indices, num_inputs: int, num_codes: int, needed: Flags
) -> tuple[Indices, Integers, int]:
    """The nodes that the `needed` ones lead back to, a key that sorts them into batches, and their edges.

    A node's depth counts the calls on its longest path. The calls of one depth come before its sums.
    """
    count = num_edges = 0
    for node in range(len(codes) - 1, num_inputs - 1, -1):
        if needed[node]:
            count += 1
            num_edges += graph.start[node + 1] - graph.start[node]
            for edge in range(graph.start[node], graph.start[node + 1]):
                needed[graph.parents[edge]] = True
    nodes, batches = np.empty(count, dtype=np.int32), np.empty(count, dtype=np.int64)
    depths = np.zeros(len(needed), dtype=np.int32)
    count = 0
    for node in range(num_inputs, len(codes)):
        if needed[node]:
            depth, is_call = 0, codes[node] >= FIRST_CALL
            for edge in range(graph.start[node], graph.start[node + 1]):
                depth = max(depth, depths[graph.parents[edge]])
            depths[node] = depth + is_call
            nodes[count] = node
            batches[count] = depths[node] * (num_codes + 1) + (codes[node] if is_call else num_codes)
            count += 1
    return nodes, batches, num_edges


@kernel
def _write_sums(
    graph: TapeGraph,
    codes: Indices,
    operands: Array,
    nodes: Indices,
    slot_of: Indices,
    constants: Array,
    updates: Updates,
) -> int:
    """The constant term of each node, and the updates that add the rest. Returns their number."""
    (start, parents, weights), (places, factors, lefts, rights) = graph, updates
    count = 0
    for place, node in enumerate(nodes):
        first, end = start[node], start[node + 1]
        constants[place] = -0.0  # adding to it keeps even the sign of a zero
        is_product = codes[node] == PRODUCT
        for edge in range(first, end):
            left, right, factor = slot_of[parents[edge]], ONE, weights[edge]
            if left < 0:
                if not is_product:
                    constants[place] += factor * operands[edge]
                continue
            if is_product and parents[first] >= 0 and parents[first + 1] >= 0:
                if edge > first:
                    continue
                right, factor = slot_of[parents[first + 1]], 1.0
            places[count], factors[count] = slot_of[node], factor
            lefts[count], rights[count] = left, right
            count += 1
    return count
