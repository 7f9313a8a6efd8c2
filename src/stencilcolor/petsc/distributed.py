"""The Jacobian of one DMDA's residual: the steps and the guard of `Jacobian`, on each rank's own part."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.problem.entries import row_blocks
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.ladder import reduce_rows
from stencilcolor.derivatives.differences.steps import StepRule, Tuning
from stencilcolor.derivatives.function import Function, checked_value
from stencilcolor.derivatives.guard.messages import Complaint
from stencilcolor.derivatives.guard.watch import Memory, Reading, Watch
from stencilcolor.petsc.part import RankPart
from stencilcolor.petsc.ranks import Ranks
from stencilcolor.petsc.rounds import Rounds

_OUTSIDE_MOVE = 100.0
"""In steps: how far the unknowns outside a rank's box move, to see whether its rows read them."""
_OUTSIDE_SHARE = 1e-5
"""Of what such a move inside the box could do to a row. A residual that is local gives exactly 0."""


class Settings(NamedTuple):
    step: float | None
    scale: Any
    guard: bool | str


class DistributedJacobian:
    """The constructor and all public methods are collective."""

    def __init__(self, da: Any, coloring: GridColoring, settings: Settings, ranks: Ranks) -> None:
        self._ranks, self._guard = ranks, settings.guard
        with ranks.sharing_errors():
            self._part = part = RankPart(da, coloring, ranks.rank)
            self._rule = StepRule(part.inputs, settings.step, _scales(settings.scale, part), None)
            self._plan = part.local.plan
            self._indptr = self._plan.indptr.astype(PETSc.IntType, copy=False)
            self._columns = part.numbers.astype(PETSc.IntType)[self._plan.indices]
        self._rounds = Rounds(da, part, ranks)
        self._function = _Residual(
            self._rounds.request, (), (), {}, (part.inputs.size,), part.outputs, natural=part.natural
        )
        self._watch = Watch(part.local, bool(settings.guard), settings.guard == "always")
        self._memory, self._calls, self._warned = Memory(), 0, set[str]()

    def new_matrix(self) -> Any:
        """An AIJ matrix with room for just these entries."""
        grid, matrix = self._part.coloring.grid, PETSc.Mat().create(self._ranks.comm)
        matrix.setSizes([(self._plan.shape[0], grid.size)] * 2, grid.num_fields)
        matrix.setType("aij")
        matrix.setPreallocationCSR((self._indptr, self._columns))
        return matrix

    def fill(self, matrix: Any, residual: Callable[[Any, Any], None], point: Any) -> None:
        x = self._rounds.start(residual, point)
        reading, texts = self._rounds.run(lambda: self._read(x))
        if self._calls == 0 and self._guard and self._ranks.size > 1:
            texts += self._reads_outside(reading, x)
        self._warn(self._ranks.first_text(texts[0] if texts else None))
        self._calls += 1
        self._memory = self._shared(reading, x)
        if matrix.isAssembled():
            matrix.zeroEntries()
        with self._ranks.sharing_errors():
            matrix.setValuesCSR(self._indptr, self._columns, reading.data)
        matrix.assemble()

    def _read(self, x: Array) -> tuple[Reading, list[str]]:
        """This rank's rows, and its warnings."""
        function, memory = self._function, self._memory._replace(checks=self._calls)  # one seed for all ranks
        self._part.inputs.finite(x, "x", "A Jacobian needs a finite point.")
        value = checked_value(function, function(x))
        lengths, noise = (memory.tuning.lengths(x), memory.tuning.noise) if memory.tuning else (None, None)
        epsilon = float(np.finfo(x.dtype).eps)
        differences = Differences(function, x, "forward", self._rule, epsilon, value, lengths, noise)
        reading = self._watch.read(differences, x, (), self._plan.known, None, memory)
        return reading, [self._text(complaint, reading) for complaint in reading.complaints]

    def _shared(self, reading: Reading, x: Array) -> Memory:
        """Newly fitted steps, made the same on all ranks so that they go on sharing their calls.

        A column takes the step of a rank that fitted one and has entries in it, by preference its owner's.
        """
        memory = reading.memory
        is_new = memory.tuning is not self._memory.tuning
        if self._ranks.size == 1 or not self._ranks.largest(is_new):
            return memory
        usual = np.full_like(x, np.finfo(x.dtype).eps ** 0.5)
        old = self._memory.tuning or Tuning(usual, usual, np.zeros(self._part.outputs.size), True)
        own = memory.tuning or old
        priority = np.zeros(len(x))
        priority[self._plan.indices] = is_new * (1 + self._ranks.rank)
        self._part.own(priority)[...] *= 1 + self._ranks.size
        tuning = own._replace(
            relative=self._rounds.merged(own.relative.astype(x.dtype), priority, old.relative),
            least=self._rounds.merged(own.least.astype(x.dtype), priority, old.least),
        )
        checkpoint = memory.checkpoint and memory.checkpoint.overdue()  # a neighbor's step may not suit us
        return memory._replace(tuning=tuning, checkpoint=checkpoint)

    def _reads_outside(self, reading: Reading, x: Array) -> list[str]:
        """The guard on a rank can move only its box, so it would miss a residual that reads further."""
        steps = reading.linearization.steps
        value = self._rounds.with_outside_moved(x + _OUTSIDE_MOVE * steps)
        _, _, at_x, noise = reading.linearization.rounding()
        sizes = np.empty(len(at_x))
        for rows, entries, starts in row_blocks(self._plan.indptr):  # so that the matrix is not copied
            terms = np.abs(reading.data[entries] * steps[self._plan.indices[entries]])
            sizes[rows] = reduce_rows(np.add, terms, starts, 0.0)
        allowed = _OUTSIDE_SHARE * _OUTSIDE_MOVE * sizes + (100 * noise if len(noise) else 0.0)
        if value is None or not self._plan.is_full or not (is_wrong := np.abs(value - at_x) > allowed).any():
            return []
        return [
            f"The Jacobian is wrong: the equation at {self._part.outputs.index(int(is_wrong.argmax()))} "
            "reads unknowns beyond the DMDA's ghost points, as a sum over all ranks does.\n"
            "Use this matrix only as a preconditioner, with -snes_mf_operator and guard=False."
        ]

    def _text(self, complaint: Complaint, reading: Reading) -> str:
        """The guard numbers rows and columns on the box. The user knows them by their places in the grid."""
        outputs, inputs = self._part.outputs, self._part.inputs
        fault, remedy = complaint
        if entry := re.search(r"the entry \((\d+), (\d+)\)", fault):
            row, column = outputs.index(int(entry[1])), inputs.index(int(entry[2]))
            fault = fault.replace(entry[0], f"the entry of the equation at {row} for the unknown at {column}")
        if "Add it" in remedy and reading.lacks_entries:
            remedy = "Widen the stencil. Its axes are in NumPy's order, the reverse of the DMDA's."
        return f"The Jacobian is {fault}\n{remedy}"

    def _warn(self, text: str | None) -> None:
        """On every rank, so that a filter that makes it an error stops them all. Each remedy comes once."""
        if text is None or (remedy := text.rpartition("\n")[2]) in self._warned:
            return
        with self._ranks.sharing_errors():
            warnings.warn(text.replace("\n", " "), RuntimeWarning, stacklevel=4)
        self._warned.add(remedy)


@dataclass(frozen=True)
class _Residual(Function):
    natural: Any = None
    latest: dict[int, Array] = field(default_factory=dict)

    def shares(self, seed: int, size: int, dtype: Any) -> Array:
        """A hash of each unknown's place in the grid, so that all boxes that hold it move it alike."""
        if seed not in self.latest:
            bits = self.natural.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
            for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):  # SplitMix64
                bits ^= bits >> np.uint64(shift)
                bits *= np.uint64(factor)
            self.latest.clear()
            self.latest[seed] = (bits >> np.uint64(40)).astype(np.float32) / 2**24
        return self.latest[seed].astype(dtype)


def _scales(scale: Any, part: RankPart) -> Any:
    fields = part.coloring.grid.num_fields
    if scale is None or np.size(scale) == 1:
        return scale
    if np.shape(scale) != (fields,):
        raise InputError(
            f"scale must be one number, or one for each of the DMDA's {plural(fields, 'field')}."
        )
    return np.asarray(scale)[part.natural % fields]
