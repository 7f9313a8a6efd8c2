"""From the tape to the Hessian of one node.

The Hessian is D' W D. D holds the first derivatives of the nodes, and W has an entry for each
nonlinear step: its second derivative, times the derivative of the output with respect to that step.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.tracing.first_order import derivatives
from stencilcolor.tracing.tape import VARIABLE, Kind, Tape, TapeGraph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LINEAR, _PRODUCT, _NONLINEAR = map(int, Kind)


def second_derivatives(tape: Tape, output: int, depth: int) -> csr_array[Any]:
    """Constant entries, and NaN for variable ones. A product `depth` levels down counts as a dense block."""
    left, right, weights = _curvature(tape, output, depth)
    order = np.argsort(left, kind="stable")
    factors, degrees = np.unique(left, return_counts=True)
    by_input = derivatives(tape, factors).tocsc()
    # Both products are linear steps. On the tape, they keep their stored zeros, which SciPy's would drop.
    first = tape.append(degrees, right[order], weights[order], Kind.LINEAR)
    first = tape.append(np.diff(by_input.indptr), by_input.indices + first, by_input.data, Kind.LINEAR)
    hessian = derivatives(tape, np.arange(first, first + tape.num_inputs, dtype=np.int32))
    hessian.data = hessian.data / 2 + hessian.tocsc().data / 2  # mirror images may round differently
    return hessian


def reach(tape: Tape, outputs: Indices, depth: int) -> tuple[Array, Indices, Array]:
    """The kind, the level and the adjoint of each node, down to the first nonlinear ones."""
    kinds, outputs = tape.kinds(), outputs[outputs >= 0]
    adjoints, levels = np.zeros(len(kinds)), np.zeros(len(kinds), dtype=np.int32)
    adjoints[outputs] = levels[outputs] = 1
    if depth == 0:
        kinds[outputs] = _NONLINEAR
    _descend(tape.graph(), kinds, depth, adjoints, levels)
    return kinds, levels, adjoints


def _curvature(tape: Tape, output: int, depth: int) -> tuple[Indices, Indices, Array]:
    """The rows, columns and values of W."""
    graph = tape.graph()
    kinds, levels, adjoints = reach(tape, np.array([output], dtype=np.int32), depth)
    blocks = np.flatnonzero((levels > 0) & (kinds == _NONLINEAR)).astype(np.int32)
    products = np.flatnonzero((levels > 0) & (kinds == _PRODUCT))
    one, other = graph.parents[graph.start[products]], graph.parents[graph.start[products] + 1]
    return (
        np.concatenate((blocks, one, other)),
        np.concatenate((blocks, other, one)),
        np.concatenate((np.full(len(blocks), VARIABLE), adjoints[products], adjoints[products])),
    )


@kernel
def _descend(graph: TapeGraph, kinds: Array, depth: int, adjoints: Array, levels: Indices) -> None:
    """A reverse sweep that settles the kind of each product. Level 0 means never reached.

    It stops at a nonlinear node, whose block of variable entries covers all that lies below.
    """
    for node in range(len(kinds) - 1, -1, -1):
        if not levels[node]:
            continue
        first = graph.start[node]
        if kinds[node] == _PRODUCT:
            if min(graph.parents[first], graph.parents[first + 1]) < 0:
                kinds[node] = _LINEAR
            elif levels[node] >= depth:
                kinds[node] = _NONLINEAR
        if kinds[node] == _NONLINEAR:
            continue
        for edge in range(first, graph.start[node + 1]):
            parent = graph.parents[edge]
            if parent >= 0:
                adjoints[parent] += adjoints[node] * graph.weights[edge]
                level = levels[node] + 1 if kinds[node] == _PRODUCT else levels[node]
                levels[parent] = max(levels[parent], level)
