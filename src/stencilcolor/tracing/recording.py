"""A tape that keeps enough to compute every node again, at any other point."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.tracing.expansions import EXPANSIONS
from stencilcolor.tracing.tape import VARIABLE, Kind, Operation, Tape, enlarged

SUM, PRODUCT, FIRST_CALL = 0, 1, 2
"""The codes of nodes: a weighted sum, a product of two, and from there on the tape's own operations."""


class Recording(Tape):
    """Also holds each edge's operand, which is a node or a constant, and each node's operation."""

    replays = True
    own_rules = EXPANSIONS

    def __init__(self, num_inputs: int, casts_copy: bool = False) -> None:
        super().__init__(num_inputs, casts_copy)
        self._code_of: dict[Operation, int] = {}
        self._operands, self._codes = np.empty(0), np.zeros(num_inputs, dtype=np.int32)
        self._recording = threading.RLock()

    def operands(self) -> Array:
        return self._operands[: self._edges]

    def codes(self) -> Indices:
        return self._codes[: self._size]

    def operations(self) -> dict[int, Operation]:
        """By their codes."""
        return {code: operation for operation, code in self._code_of.items()}

    def record(self, result: Any, operands: Sequence[Any], weights: Sequence[Any], kind: Kind) -> Any:
        return self._record(result, operands, weights, kind, SUM if kind == Kind.LINEAR else PRODUCT)

    def record_call(self, result: Any, operands: Sequence[Any], operation: Operation) -> Any:
        with self._recording:
            code = self._code_of.setdefault(operation, FIRST_CALL + len(self._code_of))
        return self._record(result, operands, [VARIABLE] * len(operands), Kind.NONLINEAR, code)

    def record_rows(self, result: Any, degrees: Any, operands: Array, weights: Any, kind: Kind) -> Any:
        if kind != Kind.LINEAR:
            raise NotImplementedError
        with self._recording:
            node, edge = self._size, self._edges
            result = super().record_rows(result, degrees, operands, weights, kind)
            self._extend(node, edge, SUM).reshape(operands.shape)[...] = operands
        return result

    def _record(
        self, result: Any, operands: Sequence[Any], weights: Sequence[Any], kind: Kind, code: int
    ) -> Any:
        with self._recording:
            node, edge = self._size, self._edges
            result = super().record(result, operands, weights, kind)
            if self._size > node:
                kept = self._extend(node, edge, code).reshape(*result.shape, len(operands))
                for place, operand in enumerate(operands):
                    kept[..., place] = operand
        return result

    def _extend(self, node: int, edge: int, code: int) -> Array:
        """Give the nodes from `node` on their code, and return the place for their operands."""
        if len(self._codes) < self._size:
            self._codes = enlarged(self._codes[:node], len(self._start))
        if len(self._operands) < self._edges:
            self._operands = enlarged(self._operands[:edge], len(self._parents))
        self._codes[node : self._size] = code
        return self._operands[edge : self._edges]
