"""Learning a stencil from counterexamples.

Each trial changes some inputs. An output that changes although the stencil so far gives it no reason
to is a counterexample, and bisection finds the input that it reads. The search ends after a round of
trials without one.
"""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.detection.observed_entries import NOT_A_STENCIL, ObservedEntries
from stencilcolor.detection.random_inputs import KINDS, RandomInputs
from stencilcolor.detection.sampling import Sampled, changed

_MOST_COUNTEREXAMPLES = 300
"""Each reveals a whole column, so a function that gives more than this is taken to have no stencil."""
_FEW_UNKNOWNS = 32
"""Up to this many inputs are changed one at a time, which costs about as few evaluations as slabs."""
_DEPTHS = (0, 0, 0, 0, 1, 0, 2)
"""Points between the edge and the watched rows, for each of `KINDS`. Wide rows may lie just inside."""
NOT_REPEATABLE = (
    "f gives different results for the same x, so its changes tell nothing. Fix its random numbers, "
    "keep no state between calls, and fill every element of an np.empty."
)


class Pair(NamedTuple):
    """A state with its value, and another state from which the trials take their changes."""

    base: Array
    value: Array
    other: Array


class StencilLearner:
    """`everywhere` holds what any row reads, and `middle` what the rows far from the edges read."""

    def __init__(self, function: Sampled, grid: Grid, patience: int = _MOST_COUNTEREXAMPLES) -> None:
        self.everywhere, self.middle = ObservedEntries(grid.shape), ObservedEntries(grid.shape)
        self._shape = (*grid.shape, grid.num_fields)
        self._center = np.array(grid.shape) // 2
        self._random = np.random.default_rng(0)
        self._inputs = RandomInputs(function, grid, self._random)
        self._counterexamples, self._patience = 0, patience
        margins = [max(side // 4, min(2, (side - 1) // 2)) for side in grid.shape]
        self._in_middle = self._mask(
            *(range(m, side - m) for m, side in zip(margins, grid.shape, strict=True))
        )

    def disturb_single_inputs(self) -> None:
        """In the middle and at a corner, which shows most of a plain stencil."""
        for kind in ("positive", "negative"):
            pair = self._pair(kind)
            for point in (self._center, 0 * self._center):
                for field in range(self._shape[-1]):
                    self._disturb(pair, np.append(point, field))

    def try_all_kinds(self) -> None:
        """Until a whole round finds no counterexample."""
        while True:
            before = self._counterexamples
            for turn, kind in enumerate(KINDS):
                pair = self._pair(kind)
                for inputs in self._trials(turn):
                    self._try(pair, inputs)
            if self._counterexamples == before:
                return

    def _trials(self, turn: int) -> Iterator[Flags]:
        """Sets of inputs to change, each made from the latest stencil."""
        *sides, fields = self._shape
        # All but what the rows at the corners and in the middle of each edge read: wraps, and wide rows.
        depth = _DEPTHS[turn]
        watched = self._mask(*([min(depth, s - 1), s // 2, max(s - 1 - depth, 0)] for s in sides))
        yield ~self.everywhere.read_by(watched)
        # Scattered inputs, so that every part of the grid samples every switch of a scheme.
        for _ in range(2):
            yield self._random.random(self._shape, np.float32) * (self.middle.longest_row() + 2) < 1
        # Coarse blocks, for a lone row that reads far away.
        blocks = self._random.random((16 // len(sides),) * len(sides)) < 0.4
        coarse = blocks[np.ix_(*(np.arange(side) * len(blocks) // side for side in sides))]
        yield np.repeat(coarse[..., None], fields, axis=-1)
        if turn != KINDS.index("near"):
            return
        # Every input once, in slabs so far apart that no row can reach a little further unseen.
        if prod(self._shape) <= _FEW_UNKNOWNS:
            yield from np.eye(prod(self._shape), dtype=np.bool_).reshape(-1, *self._shape)
            return
        for axis, side in enumerate(sides):
            period = self.everywhere.span(axis) + 3
            for first in range(min(period, side)):
                yield self._mask(*map(range, sides[:axis]), range(first, side, period))

    def _try(self, pair: Pair, inputs: Flags) -> None:
        moved = changed(pair.value, self._inputs.evaluate(np.where(inputs, pair.other, pair.base)))
        for observed, outputs in (self.middle, moved & self._in_middle), (self.everywhere, moved):
            while (unexplained := outputs & ~observed.readers(inputs)).any():
                self._counterexamples += 1
                if self._counterexamples > self._patience:
                    raise InputError(f"The rows of f keep reading at new offsets. {NOT_A_STENCIL}")
                rows = np.argwhere(unexplained)
                row = rows[np.abs(rows[:, :-1] - self._center).sum(axis=1).argmin()]
                column = self._culprit(pair, inputs, row)
                self._note(row[None], column)
                self._disturb(pair, column)

    def _culprit(self, pair: Pair, inputs: Flags, row: Integers) -> Integers:
        """One of `inputs` that `row` reads. The nearest are tried first, so the grid's size plays no part."""
        columns = np.argwhere(inputs)
        distances = np.abs(columns[:, :-1] - row[:-1])
        distances = np.minimum(distances, np.array(self._shape[:-1]) - distances)
        columns = columns[np.argsort(distances.sum(axis=1), kind="stable")]
        harmless, enough = 0, len(columns)
        while enough - harmless > 1:
            count = min(2 * harmless + 1, (harmless + enough) // 2)
            if self._with(pair, columns[:count])[tuple(row)] == pair.value[tuple(row)]:
                harmless = count
            else:
                enough = count
        if not enough:
            raise InputError(NOT_REPEATABLE)
        return np.asarray(columns[harmless])

    def _disturb(self, pair: Pair, column: Integers) -> None:
        self._note(np.argwhere(changed(pair.value, self._with(pair, column[None]))), column)

    def _note(self, rows: Integers, column: Integers) -> None:
        self.everywhere.add(rows, column)
        self.middle.add(rows[self._in_middle[tuple(rows.T)]], column)

    def _with(self, pair: Pair, columns: Integers) -> Array:
        state = pair.base.astype(np.result_type(pair.base, pair.other))
        state[tuple(columns.T)] = pair.other[tuple(columns.T)]
        return self._inputs.evaluate(state)

    def _pair(self, kind: str) -> Pair:
        """A kind of state in which f fails throughout gives way to a tamer one, and at last to one near x."""
        self._inputs.vary_arguments(kind)
        base = self._inputs.draw(kind)
        value = self._inputs.evaluate(base)
        if kind != "near" and not np.isfinite(value).any():
            return self._pair(kind if kind == "large" and self._inputs.tame_large_states() else "near")
        return Pair(base, value, self._inputs.draw("near" if kind == "given" else kind))

    def _mask(self, *places: range | list[int]) -> Flags:
        """True at all combinations of the places along the leading axes."""
        mask = np.ones(self._shape, dtype=np.bool_)
        for axis, chosen in enumerate(places):
            line = np.zeros(self._shape[axis], dtype=np.bool_)
            index = slice(chosen.start, chosen.stop, chosen.step) if isinstance(chosen, range) else chosen
            line[index] = True
            mask &= line.reshape(-1, *[1] * (mask.ndim - axis - 1))
        return mask
