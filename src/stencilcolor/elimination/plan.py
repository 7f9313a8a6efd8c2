"""A planned Jacobian, and its replay at a point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices
from stencilcolor.core.errors import plural
from stencilcolor.core.kernels import kernel
from stencilcolor.elimination.folding import fold
from stencilcolor.elimination.graph import linearize, passive_nodes
from stencilcolor.elimination.orders import candidates
from stencilcolor.elimination.program import Gather, Updates, apply, compile_program
from stencilcolor.tracing.recording import Recording


@dataclass(frozen=True)
class EliminationReport:
    """How the Jacobian is accumulated."""

    order: str
    """Which of "forward", "reverse", "mixed" and "markowitz" took the fewest multiplications."""
    multiplications: int
    """Parents times children, summed over the inner nodes as they are removed."""
    fill: int
    """The edges that this adds."""
    updates: int
    """The multiplications and additions that are left for each call, once the constants are folded."""

    def __str__(self) -> str:
        return f"{self.order} order, {plural(self.multiplications, 'multiplication')}, fill {self.fill:,}"


class Values:
    """The function itself, as the recording has it."""

    def __init__(self, tape: Recording, outputs: Array) -> None:
        nodes = tape.nodes(outputs)
        self._program, slot_of = compile_program(tape, nodes)
        self._outputs, self._size = Gather(slot_of[nodes], outputs), len(outputs)

    def __call__(self, x: Array, arguments: Array) -> Array:
        return self.with_steps(x, arguments)[0]

    def with_steps(self, x: Array, arguments: Array) -> tuple[Array, Array]:
        """The result, and all the numbers on the way to it."""
        slots, result = np.empty(self._program.num_slots), np.empty(self._size)
        self._program.run(slots, x, arguments)
        result[:] = self._outputs.read(slots)
        return result, slots


class EliminationPlan:
    """The entries of a Jacobian, and the steps that compute them. Threads may share it."""

    def __init__(self, tape: Recording, outputs: Indices, num_inputs: int) -> None:
        graph = linearize(tape, outputs, num_inputs)
        slopes = tape.nodes(graph.slopes)
        self._program, slot_of = compile_program(tape, slopes)
        self._passive_slots = slot_of[:-1][passive_nodes(tape, num_inputs) & (slot_of[:-1] >= 0)]
        slots = slot_of[slopes]
        for name, nodes, limit in candidates(graph):
            if found := fold(graph, nodes, limit, slots, self._program.num_slots):
                cost, folded = found
                self.report = EliminationReport(
                    name, *cost, len(folded.inner.places) + len(folded.final.places)
                )
                break
        self._folded, self.indptr, self.indices = folded, folded.indptr, folded.indices
        self.shape = (graph.num_rows, graph.num_inputs)
        self._has_finite_constants = bool(np.isfinite(folded.data).all())
        self._spare_slots: list[Array] = []

    def replay(self, x: Array, arguments: Array, data: Array) -> bool:
        """Write the entries at this point into `data`, and return whether all are finite."""
        folded, first = self._folded, self._program.num_slots
        try:
            slots = self._spare_slots.pop()
        except IndexError:
            slots = np.empty(first + len(folded.constants))
        self._program.run(slots, x, arguments)
        slots[first:], data[:] = folded.constants, folded.data
        apply(folded.inner, slots, slots)
        is_finite = apply(folded.final, slots, data) and self._has_finite_constants
        if not is_finite:
            slots[first:], data[:] = folded.constants, folded.data
            absent = np.zeros(len(slots), dtype=np.bool_)
            absent[self._passive_slots] = slots[self._passive_slots] == 0
            absent[first:] = folded.constants == 0
            _apply_present(folded.inner, slots, absent, slots, absent)
            _apply_present(folded.final, slots, absent, data, np.empty(len(data), dtype=np.bool_))
            is_finite = bool(np.isfinite(data).all())
        self._spare_slots.append(slots)
        return is_finite


@kernel
def _apply_present(updates: Updates, slots: Array, absent: Flags, target: Array, untouched: Flags) -> None:
    """`apply` without the paths through a branch that is not taken, which may hold a NaN or an infinity.

    Only a zero that stays zero nearby makes a path absent. In `sqrt(u) ** 2` at 0, the product of 0 and
    infinity stays NaN, since 0 would be wrong.
    """
    places, factors, left, right = updates
    for step in range(len(places)):
        if not (absent[left[step]] or absent[right[step]]):
            target[places[step]] += factors[step] * slots[left[step]] * slots[right[step]]
            untouched[places[step]] = False
