"""What one `Jacobian` does over a whole run, so that no call gives a wrong matrix in silence."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.derivatives.differences.calibration import calibrate
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.ladder import reduce_rows
from stencilcolor.derivatives.differences.steps import Tuning
from stencilcolor.derivatives.guard.comparison import Comparison
from stencilcolor.derivatives.guard.inquiry import find_fault, readers_of
from stencilcolor.derivatives.guard.messages import Complaint, describe, describe_doubt, describe_scale
from stencilcolor.derivatives.guard.moves import Checkpoint, Move, credit_after
from stencilcolor.derivatives.guard.screening import screen, screen_pattern
from stencilcolor.derivatives.linearization import Linearization

_WRONG = 1e-2
"""The share of a row's largest entry by which the user's own `scale` may miss, before it gets a warning."""


class Memory(NamedTuple):
    """What is carried from call to call. It never changes, so threads can share it."""

    checkpoint: Checkpoint | None = None
    tuning: Tuning | None = None
    checks: int = 0

    def tuning_for(self, x: Array) -> Tuning | None:
        return self.tuning if self.checkpoint and self.checkpoint.x.dtype == x.dtype else None


@dataclass
class Reading:
    """One Jacobian, and what its check found."""

    data: Array
    linearization: Linearization
    memory: Memory
    complaints: list[Complaint] = field(default_factory=list)
    lacks_entries: bool = False
    has_moved: bool = False
    went_far: bool = False
    """Whether the function was called far from x."""


@dataclass(frozen=True)
class Watch:
    """`checks_pattern` is the guard proper. Default steps are checked without it too."""

    coloring: Coloring
    checks_pattern: bool
    checks_every_call: bool

    def read(
        self,
        linearization: Linearization,
        x: Array,
        others: Any,
        known: csr_array[Any] | None,
        target: Array | None,
        memory: Memory,
    ) -> Reading:
        """The data of the Jacobian, in `target` if that suits. `others` are the other arguments of f."""
        memory = memory._replace(tuning=memory.tuning_for(x))
        differences = self._with_our_steps(linearization)
        adaptable = differences if differences and differences.rule.is_default else None
        is_hard = memory.tuning is not None and not memory.tuning.suffices
        if adaptable and is_hard and (reading := self._calibrated(adaptable, known, memory)):
            return self._checked(reading, x, others, Move.REAL)
        try:
            data = linearization.read(self.coloring.plan, known, target)
        except Exception:  # a step that is too long may have left the function's domain
            if adaptable and (reading := self._calibrated(adaptable, known, memory)):
                return self._checked(reading, x, others, Move.REAL)
            raise
        reading = Reading(data, linearization, memory)
        if differences is None and not (self.checks_pattern and self.coloring.plan.is_full):
            return reading
        checkpoint, move = memory.checkpoint, Move.REAL
        if checkpoint and not self.checks_every_call:
            move = checkpoint.move_to(x, linearization.known_value, others)
            if not checkpoint.is_due(move) and x.dtype == checkpoint.x.dtype:
                reading.memory = memory._replace(checkpoint=checkpoint.one_call_later())
                return reading
        if differences is None:
            return self._checked(reading, x, others, move)
        return self._screened(reading, differences, known, others, move)

    def _with_our_steps(self, linearization: Linearization) -> Differences | None:
        """Steps are judged unless the user set `step`, or set `scale` and turned the guard off."""
        if not isinstance(linearization, Differences) or linearization.method == "complex":
            return None
        rule = linearization.rule
        return linearization if rule.is_default or (rule.relative is None and self.checks_pattern) else None

    def _screened(
        self,
        reading: Reading,
        differences: Differences,
        known: csr_array[Any] | None,
        others: Any,
        move: Move,
    ) -> Reading:
        is_thorough = self.checks_every_call or reading.memory.checkpoint is None
        comparison = self._comparison(reading)
        suspects, steps_fail = screen(comparison, differences, self.coloring.plan.is_full, is_thorough)
        if steps_fail and (better := self._calibrated(differences, known, reading.memory)):
            if differences.rule.is_default:
                return self._checked(better, differences.x, others, move)
            reading.complaints, reading.went_far = better.complaints or self._misses(reading, better), True
            return self._checked(reading, differences.x, others, move)
        return self._checked(reading, differences.x, others, move, suspects)

    def _calibrated(
        self, differences: Differences, known: csr_array[Any] | None, memory: Memory
    ) -> Reading | None:
        found = calibrate(differences, self.coloring.plan, known, self.coloring.partition == "symmetric")
        if found is None:
            return None
        by_substitution = self.coloring.recovery == "substitution"
        complaints = [describe_doubt(found.doubt, by_substitution)] if found.doubt else []
        memory = memory._replace(tuning=found.tuning)
        return Reading(found.data, found.differences, memory, complaints, went_far=True)

    def _misses(self, reading: Reading, better: Reading) -> list[Complaint]:
        plan = self.coloring.plan
        largest = reduce_rows(np.maximum, np.abs(better.data), plan.indptr, 0.0)
        allowed = _WRONG * np.repeat(largest, np.diff(plan.indptr)) + 1e-6 * largest.max() + 1e-300
        excess = np.abs(reading.data - better.data) / allowed
        if not (excess > 1).any():
            return []
        entry = int(excess.argmax())
        row = int(np.searchsorted(plan.indptr, entry, side="right")) - 1
        return [describe_scale(row, int(plan.indices[entry]), reading.data[entry], better.data[entry])]

    def _checked(
        self, reading: Reading, x: Array, others: Any, move: Move, suspects: list[int] | None = None
    ) -> Reading:
        """Look for a wrong entry, and remember where that was done."""
        if self.checks_pattern and self.coloring.plan.is_full:
            comparison = self._comparison(reading)
            if suspects is None:
                suspects = screen_pattern(comparison).suspects
            if finding := find_fault(comparison, suspects, self.coloring.partition == "symmetric"):
                reading.complaints.append(describe(finding, self.coloring, partial(readers_of, comparison)))
                reading.lacks_entries = finding.kind == "missing"
        reading.has_moved = move != Move.NONE
        checkpoint, tuning, checks = reading.memory
        scales = np.ones(1) if tuning is None else np.minimum(tuning.least / tuning.relative, 1.0)
        data, longest_row = reading.data.real, np.diff(self.coloring.plan.indptr).max(initial=0)
        slope = 2 * max(data.max(initial=0), -data.min(initial=0)) * longest_row
        value, credit = reading.linearization.known_value, credit_after(checkpoint, move)
        reading.memory = Memory(Checkpoint.at(x, scales, value, slope, others, credit), tuning, checks + 1)
        return reading

    def _comparison(self, reading: Reading) -> Comparison:
        by_rows = self.coloring.partition == "row"
        return Comparison(
            reading.linearization, self.coloring.plan, reading.data, by_rows, reading.memory.checks
        )
