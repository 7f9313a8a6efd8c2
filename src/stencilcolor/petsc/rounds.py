"""Collective calls of the residual, for ranks that each decide alone where they want its value.

In a round, each rank asks for the residual at a vector on its box, or for nothing. Requests that agree
wherever boxes overlap are served by one call. That holds for the seeds and for the guard's product, which
depend on an unknown alone. Ranks that look into a fault, or fit their steps, may disagree. Then those of the
highest priority are served, and the others ask again. Priority goes by teams of ranks that are no neighbors,
so the extra calls do not grow with the number of ranks.
"""

from __future__ import annotations

import faulthandler
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from petsc4py import PETSc

from stencilcolor.core.arrays import Array
from stencilcolor.petsc.part import RankPart
from stencilcolor.petsc.ranks import Ranks

_DONE, _AGREES, _DIFFERS, _FAILED = range(4)
"""What a rank says before a round. The largest decides."""
_LEAST_WAIT, _WAIT_IN_CALLS = 30.0, 20
"""How long a rank whose residual raised waits for the others: in seconds, and in its slowest calls."""
_FEW_RANKS = 8
"""Up to this many, a call for each rank costs no more than one for each team in three dimensions."""

_Result = TypeVar("_Result")


class _OtherRankFailed(BaseException):
    """No `Exception`, since the guard takes those for a point outside the function's domain."""


class Rounds:
    """All public methods but `request` are collective."""

    def __init__(self, da: Any, part: RankPart, ranks: Ranks) -> None:
        self._part, self._ranks = part, ranks
        self._priority = 1 + ranks.rank + ranks.size * part.team
        self._point, self._value = da.createGlobalVec(), da.createGlobalVec()
        self._border = PETSc.Vec().createSeq(len(part.ghosts), comm=PETSc.COMM_SELF)
        numbers = PETSc.IS().createGeneral(
            part.numbers[part.ghosts].astype(PETSc.IntType), comm=PETSc.COMM_SELF
        )
        self._scatter = PETSc.Scatter().create(self._point, numbers, self._border, None)
        self._slowest, self._has_told = 0.0, False

    def start(self, residual: Callable[[Any, Any], None], x: Any) -> Array:
        """Begin a Jacobian at a global vector, and return it on the box."""
        self._residual = residual
        self._x = self._on_box(x.getArray(readonly=True))
        return self._x

    def run(self, work: Callable[[], _Result]) -> _Result:
        """Do this rank's work, which may call `request`, and then serve the others until all are done."""
        error = None
        try:
            result = work()
            while self._round(None) is not None:
                pass
        except _OtherRankFailed:
            pass
        except Exception as raised:
            error = raised
            self._ranks.largest(self._vote(None, _FAILED))
        self._ranks.raise_any(error)
        return result

    def request(self, point: Array) -> Array:
        """The rank's own rows of the residual, at a vector on its box."""
        while True:
            is_served, outcome = self._round(point) or (False, None)
            if is_served and isinstance(outcome, Exception):
                raise outcome
            if is_served:
                return np.asarray(outcome)

    def with_outside_moved(self, moved: Array) -> Array | None:
        """The residual with x on the boxes of this rank's team and `moved` elsewhere. None if it raises."""
        own, count = self._part.team, self._part.num_teams
        if self._ranks.size <= _FEW_RANKS:
            own, count = self._ranks.rank, self._ranks.size
        for team in range(count):
            is_mine = team == own
            self._load(self.merged(self._x, self._priority if is_mine else 0, moved))
            if is_mine:
                outcome = self._evaluate()
            else:
                self._evaluate()
        return None if isinstance(outcome, Exception) else outcome

    def merged(self, vector: Array, priority: Any, otherwise: Array) -> Array:
        """For each unknown of the box, the value of the rank with the highest priority above 0 there."""
        claims = np.broadcast_to(priority, vector.shape)
        highest = self._combined(claims, PETSc.InsertMode.MAX_VALUES)
        is_unclaimed, wins = highest == 0, (claims == highest) & (claims > 0)
        del highest  # this sets the peak memory of a first Jacobian
        merged = self._combined(np.where(wins, vector, 0), PETSc.InsertMode.ADD_VALUES)
        np.copyto(merged, otherwise, where=is_unclaimed)
        return merged

    def _round(self, point: Array | None) -> tuple[bool, Array | Exception] | None:
        """Whether this rank was served, and with what. None once no rank asks for anything."""
        state = self._ranks.largest(self._vote(point, _DONE))
        if state == _FAILED:
            raise _OtherRankFailed
        if state == _DONE:
            return None
        is_served = point is not None
        if state == _DIFFERS:
            wanted = self._x if point is None else point
            merged = self.merged(wanted, self._priority if is_served else 0, self._x)
            is_served = is_served and np.array_equal(merged[:-1], wanted[:-1], equal_nan=True)
            self._load(self.merged(wanted, self._priority if is_served else 0, self._x))
        return is_served, self._evaluate()

    def _vote(self, point: Array | None, otherwise: int) -> int:
        """Each rank loads its own unknowns, and sees whether its ghost points then are as it wants them."""
        self._load(self._x if point is None else point)
        ghosts = self._ghosts()
        if point is None:
            return otherwise
        return _AGREES if np.array_equal(ghosts, point[self._part.ghosts], equal_nan=True) else _DIFFERS

    def _evaluate(self) -> Array | Exception:
        start, error = time.perf_counter(), None
        try:
            self._residual(self._point, self._value)
        except Exception as raised:
            is_wrapped = isinstance(raised, PETSc.Error) and isinstance(raised.__cause__, Exception)
            error = cast(Exception, raised.__cause__) if is_wrapped else raised  # as newer petsc4py does
        self._slowest = max(self._slowest, time.perf_counter() - start)
        has_failed = self._wait_after_residual_raised(error) if error else self._ranks.any_in_private(False)
        outcome = np.array(self._value.getArray(readonly=True)) if error is None else error
        if has_failed:  # PETSc leaves the vectors of a failed call locked
            self._point, self._value = self._point.duplicate(), self._value.duplicate()
        return outcome

    def _wait_after_residual_raised(self, error: Exception) -> bool:
        """If it raised before it sent its messages, the others wait for ever. Only an exit ends that."""
        if self._ranks.size == 1:
            return True
        if not self._has_told:
            print(f"On rank {self._ranks.rank}, the residual raised {error!r}", file=sys.stderr, flush=True)
            self._has_told = True
        # No Python thread could run while PETSc waits.
        faulthandler.dump_traceback_later(max(_LEAST_WAIT, _WAIT_IN_CALLS * self._slowest), exit=True, file=2)
        try:
            return self._ranks.any_in_private(True)
        finally:
            faulthandler.cancel_dump_traceback_later()

    def _combined(self, vector: Array, mode: Any) -> Array:
        """The sum or the largest of what all boxes hold for each unknown."""
        self._load(vector)
        with self._border as border:
            border[:] = vector[self._part.ghosts]
        self._scatter.scatter(self._border, self._point, mode, PETSc.ScatterMode.REVERSE)
        return self._on_box(self._point.getArray(readonly=True))

    def _on_box(self, own: Array) -> Array:
        vector = np.empty(self._part.inputs.size, dtype=own.dtype)
        view = self._part.own(vector)
        view[...] = own.reshape(view.shape)
        self._load(vector)
        vector[self._part.ghosts] = self._ghosts()
        vector[-1] = vector[0]
        return vector

    def _load(self, vector: Array) -> None:
        own = self._part.own(vector)
        with self._point as array:
            array.reshape(own.shape)[...] = own

    def _ghosts(self) -> Array:
        if self._ranks.size > 1:
            self._scatter.scatter(self._point, self._border)
        return np.array(self._border.getArray(readonly=True))
