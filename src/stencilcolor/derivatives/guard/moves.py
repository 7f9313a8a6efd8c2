"""When a Jacobian is checked again: once the point, the other arguments or the function have moved."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.kernels import kernel_or

_FAR = 0.1
"""A real move, as a share of a variable's size. Nearer points seldom take another branch."""
_FAR_ARGUMENT = 0.25
"""The same for a number such as t, which starts at 0. From 0.4 on, `_FAR` counts as an absolute distance."""
_MOST_CREDIT = 6.0
_CREDIT_PER_CALL = 0.1
"""In checks. Slight moves get this many at once, and then this many for each call: 5% more for one color."""
_PATIENCE = 16
"""Calls after which a check is due anyway, since the function may read globals that have changed."""


class Move(IntEnum):
    NONE = 0
    SLIGHT = 1
    """Far only for some number's own size, as when it crosses 0."""
    REAL = 2


@dataclass(frozen=True)
class Checkpoint:
    """Where the latest check was. It never changes, so threads can share it."""

    x: Array
    floors: Array
    """Below these sizes, a variable's own size does not count. One number for all, or one for each."""
    value: Array | None
    slope: float
    """About the most by which an output can change, for each unit by which the inputs do."""
    arguments: list[Any]
    credit: float = _MOST_CREDIT
    age: int = 0

    @classmethod
    def at(
        cls, x: Array, scales: Array, value: Array | None, slope: float, others: Any, credit: float
    ) -> Checkpoint:
        arguments = [leaf.copy() if isinstance(leaf, np.ndarray) else leaf for leaf in _leaves(others)]
        return cls(x.copy(), _floors(x, scales), value, slope, arguments, credit)

    def move_to(self, x: Array, value: Array | None, others: Any) -> Move:
        if x.dtype.kind != self.x.dtype.kind:
            return Move.REAL
        move, distance = _distance(x, self.x.astype(x.dtype, copy=False), self.floors)
        leaves = list(_leaves(others))
        if len(leaves) != len(self.arguments):
            return Move.REAL
        move = max([move, *map(_argument_move, leaves, self.arguments)])
        if move == Move.NONE and x.dtype == self.x.dtype and value is not None and self.value is not None:
            has_jumped = _distance(value, self.value, self.floors[:1])[1] > self.slope * distance
            return Move.SLIGHT if has_jumped else Move.NONE
        return move

    def is_due(self, move: Move) -> bool:
        return move == Move.REAL or (move == Move.SLIGHT and self.credit >= 1) or self.age + 1 >= _PATIENCE

    def overdue(self) -> Checkpoint:
        return replace(self, age=_PATIENCE)

    def one_call_later(self) -> Checkpoint:
        return replace(self, credit=min(self.credit + _CREDIT_PER_CALL, _MOST_CREDIT), age=self.age + 1)


def credit_after(checkpoint: Checkpoint | None, move: Move) -> float:
    """What is left for slight moves after a check."""
    if checkpoint is None:
        return _MOST_CREDIT
    return max(checkpoint.credit - 1, 0.0) if move == Move.SLIGHT else checkpoint.credit


def _floors(x: Array, scales: Array) -> Array:
    """Where all numbers are small, growing fourfold is a real move."""
    largest = float(np.abs(x).max(initial=0))
    return np.asarray(np.minimum(scales, 3 * largest / _FAR), dtype=np.float64)


def _leaves(value: Any) -> Iterator[Any]:
    """The numbers, arrays and words among the arguments. What other objects hold cannot be seen."""
    if hasattr(type(value), "tocsr"):
        yield value.tocsr().data
    elif isinstance(value, Mapping):
        yield from _leaves(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item)
    elif value is None or isinstance(value, str | int | float | complex):
        yield value
    elif hasattr(value, "__array_namespace__") and (array := np.asarray(value)).dtype.kind in "biufc":
        yield array.item() if array.size == 1 else array.ravel()


def _argument_move(new: Any, old: Any) -> Move:
    if isinstance(new, np.ndarray) and isinstance(old, np.ndarray):
        if new.shape != old.shape or new.dtype != old.dtype:
            return Move.REAL
        if np.array_equal(new, old):
            return Move.NONE
        if new.dtype.char not in "fdFD":
            return Move.REAL
        return _distance(new, old, _floors(old, np.ones(1)))[0]
    if isinstance(new, float | complex) and isinstance(old, int | float | complex):
        return Move.REAL if abs(new - old) > min(_FAR_ARGUMENT * abs(old), _FAR) else Move.NONE
    return Move.NONE if type(new) is type(old) and new == old else Move.REAL


def _distance(new: Array, old: Array, floors: Array) -> tuple[Move, float]:
    """How far the numbers have moved, and the largest change among them."""
    if np.array_equal(new, old):
        return Move.NONE, 0.0
    real, slight, largest = _count_moves(new, old, floors)
    return Move.REAL if real else Move.SLIGHT if slight else Move.NONE, largest


def _count_all_moves(new: Array, old: Array, floors: Array) -> tuple[int, int, float]:
    change, size = np.abs(new - old), np.abs(old).astype(np.float64, copy=False)
    real, slight = (
        int(np.count_nonzero(change > _FAR * least)) for least in (np.maximum(size, floors), size)
    )
    return real, slight, float(np.fmax.reduce(change, initial=0))


@kernel_or(_count_all_moves)
def _count_moves(new: Array, old: Array, floors: Array) -> tuple[int, int, float]:
    real, slight, largest = 0, 0, 0.0
    for place in range(len(new)):
        change, size = abs(new[place] - old[place]), abs(old[place])
        slight += change > _FAR * size
        real += change > _FAR * max(size, floors[place if len(floors) > 1 else 0])
        largest = max(largest, change)
    return real, slight, largest
