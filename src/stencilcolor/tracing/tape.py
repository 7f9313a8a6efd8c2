"""The record of a traced run: a graph with one node for each number that was computed."""

import itertools
import struct
import sys
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from math import prod
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.tracing.refusal import REWRITE, refusal

VARIABLE = float("nan")
"""The weight of an edge whose partial derivative is not constant. Sums and products keep it."""

_FLOAT, _BITS = struct.Struct("d"), struct.Struct("Q")
_PIECE = 2**15
"""Elements of a long array that are decoded at a time, so that the temporaries stay in the cache."""
_SERIALS = itertools.count()
_SMALLER = "Trace a smaller problem or, on a grid, use detect_stencil."


class Kind(IntEnum):
    LINEAR = 0
    PRODUCT = 1
    """Of exactly two parents."""
    NONLINEAR = 2


class TapeGraph(NamedTuple):
    """The edges `start[v]:start[v + 1]` lead to earlier nodes, or to -1 for a constant operand."""

    start: Integers
    parents: Indices
    weights: Array


class Operation(NamedTuple):
    """A function that maps elements one by one, with the types that its operands and its result have."""

    function: Callable[..., Any]
    operand_types: tuple[type, ...]
    boolean: bool = False


class Tape:
    """The first `num_inputs` nodes are the inputs, in C order."""

    replays: ClassVar[bool] = False
    """Whether the nodes must have the right values too, and not only the right dependencies."""
    own_rules: ClassVar[Mapping[Any, Callable[..., Any]]] = {}
    """Rules that take the place of the usual ones on this kind of tape."""

    def __init__(self, num_inputs: int, casts_copy: bool = False, degree: int = 2) -> None:
        self.num_inputs = num_inputs
        self.degree = degree
        """Whole powers up to this one are recorded as products."""
        self._casts_copy, self.mixes_precisions = casts_copy, False
        self.has_guessed = False
        """Whether `casts_copy` has decided anything."""
        self.masks: dict[Any, Array] = {}
        """The latest comparisons and their kin, by their operands."""
        self.refused: InputError | None = None
        """The first refusal, which stands even if the function catches it."""
        self.lent: list[Array] = []
        """Arrays of constants that untraced code has seen, and may still hold."""
        # A quiet NaN with a mark of this tape, so that leftovers of another never pass for nodes.
        self._tag = (0x7FFC0000 + next(_SERIALS) % 0x40000) << 32
        self._size, self._edges = num_inputs, 0
        self._kinds = np.zeros(num_inputs + 1, dtype=np.int8)
        self._start = np.zeros(num_inputs + 1, dtype=np.int64)
        self._parents, self._weights = np.empty(0, dtype=np.int32), np.empty(0)
        self._lock = threading.Lock()

    def refuse(self, operation: str, remedy: str = REWRITE) -> NoReturn:
        error = refusal(operation, remedy, traceback.walk_stack(sys._getframe()))
        self.refused = self.refused or error
        raise error

    def meet(self, dtype: Any) -> None:
        """Take note of a type of floats that the function uses. The trace itself is all in float64."""
        self.mixes_precisions |= np.dtype(dtype) != np.float64

    def cast_copies(self, dtype: Any) -> bool:
        """Whether a cast that copies only at need does so. Once precisions are mixed, that is a guess."""
        if self.mixes_precisions:
            self.has_guessed = True
            return self._casts_copy
        return bool(np.dtype(dtype) != np.float64)

    def elements(self, first: int, shape: tuple[int, ...]) -> Array:
        """The array of consecutive nodes from `first`."""
        start = self._tag + first
        return np.arange(start, start + prod(shape), dtype=np.int64).view(np.float64).reshape(shape)

    def elements_at(self, nodes: Array) -> Array:
        return (nodes.astype(np.int64) + self._tag).view(np.float64)

    def nodes(self, data: Any) -> Indices:
        """The node of each element, and -1 for a constant."""
        if np.ndim(data) == 1 and len(data) > 2 * _PIECE:
            nodes = np.empty(len(data), dtype=np.int32)
            for start in range(0, len(data), _PIECE):
                nodes[start : start + _PIECE] = self.nodes(data[start : start + _PIECE])
            return nodes
        payload = np.asarray(np.asarray(data).view(np.uint64) ^ np.uint64(self._tag))
        return np.minimum(payload, np.uint64(0xFFFFFFFF), out=payload).astype(np.uint32).view(np.int32)

    def node(self, value: float) -> int:
        payload: int = _BITS.unpack(_FLOAT.pack(value))[0] ^ self._tag
        return payload if payload <= MAX_INDEX else -1

    def varies(self, data: Any) -> bool:
        """Whether any element depends on the input."""
        if isinstance(data, float):
            return self.node(data) >= 0
        return bool(data.size) and (self.node(data.flat[0]) >= 0 or bool(self.nodes(data).max() >= 0))

    def record(self, result: Any, operands: Sequence[Any], weights: Sequence[Any], kind: Kind) -> Any:
        """`result` with a new node wherever one of the `operands`, broadcast to it, has one."""
        if isinstance(result, float):
            return self._record_number(result, [self.node(float(one)) for one in operands], weights, kind)
        degree = len(operands)
        varies = np.zeros(result.shape, dtype=np.bool_)
        with self._lock:
            first, edge = self._claim(result.size, result.size * degree)
            self._kinds[first : self._size] = kind
            self._start[first : self._size + 1] = np.arange(edge, self._edges + 1, degree)
            for place, (operand, weight) in enumerate(zip(operands, weights, strict=True)):
                edges = slice(edge + place, self._edges, degree)
                self._parents[edges].reshape(result.shape)[...] = nodes = self.nodes(operand)
                self._weights[edges].reshape(result.shape)[...] = weight
                varies |= nodes >= 0
        np.copyto(result, self.elements(first, result.shape), where=varies)
        return result

    def record_call(self, result: Any, operands: Sequence[Any], operation: Operation) -> Any:
        """The same for a nonlinear step."""
        traced = [operand for operand in operands if self.varies(operand)]
        return self.record(result, traced, [VARIABLE] * len(traced), Kind.NONLINEAR) if traced else result

    def record_rows(self, result: Any, degrees: Any, operands: Array, weights: Any, kind: Kind) -> Any:
        """The same, where the elements of `result` take `degrees` of the `operands` each, in C order."""
        result = np.asarray(result, dtype=np.float64)
        self.require_room(operands.size)
        parents = self.nodes(operands).ravel()
        degrees = np.broadcast_to(degrees, result.shape).ravel()
        first = self.append(degrees, parents, np.broadcast_to(weights, operands.shape), kind)
        ends = np.cumsum(degrees)
        seen = np.concatenate(([0], np.cumsum(parents >= 0)))
        varies = (seen[ends] > seen[ends - degrees]).reshape(result.shape)
        np.copyto(result, self.elements(first, result.shape), where=varies)
        return result if result.ndim else result[()]

    def append(self, degrees: Array, parents: Array, weights: Array, kind: Kind) -> int:
        """Add nodes, and return the number of the first."""
        with self._lock:
            first, edge = self._claim(len(degrees), parents.size)
            self._kinds[first : self._size] = kind
            self._start[first + 1 : self._size + 1] = edge + np.cumsum(degrees)
            self._parents[edge : self._edges] = parents
            self._weights[edge : self._edges].reshape(weights.shape)[...] = weights
        return first

    def require_room(self, edges: int) -> None:
        require_memory(48 * (self._edges + edges), "The trace", _SMALLER)

    def graph(self) -> TapeGraph:
        return TapeGraph(
            self._start[: self._size + 1], self._parents[: self._edges], self._weights[: self._edges]
        )

    def kinds(self) -> Array:
        return self._kinds[: self._size].copy()

    def _claim(self, nodes: int, edges: int) -> tuple[int, int]:
        """The first of so many new nodes and edges. Spare room costs nothing until it is written to."""
        size, used = self._size + nodes, self._edges + edges
        if size > MAX_INDEX:
            self.refuse(f"more than {MAX_INDEX:,} operations", _SMALLER)
        if size >= len(self._start) or used > len(self._parents):
            self.require_room(edges)
            spare = min(16 * self.num_inputs, 2**26)
            if size >= len(self._start):
                self._kinds, self._start = (
                    enlarged(old[: self._size + 1], 2 * size + spare) for old in (self._kinds, self._start)
                )
            if used > len(self._parents):
                self._parents, self._weights = (
                    enlarged(old[: self._edges], 2 * used + spare) for old in (self._parents, self._weights)
                )
        firsts, self._size, self._edges = (self._size, self._edges), size, used
        return firsts

    def _record_number(self, result: float, parents: list[int], weights: Sequence[Any], kind: Kind) -> Any:
        """Loops over single elements spend their time here, so it makes no arrays."""
        if max(parents) < 0:
            return result
        with self._lock:
            node, first = self._claim(1, len(parents))
            self._kinds[node], self._start[node + 1] = int(kind), self._edges
            for edge, parent in enumerate(parents, first):
                self._parents[edge], self._weights[edge] = parent, weights[edge - first]
        return np.float64(_FLOAT.unpack(_BITS.pack(self._tag + node))[0])


def enlarged(array: Array, size: int) -> Array:
    """A copy of `array`, followed by unset elements up to `size`."""
    larger = np.empty(size, dtype=array.dtype)
    larger[: len(array)] = array
    return larger
