"""A function as it was traced, and the checks of whether it still is that function."""

from __future__ import annotations

from collections.abc import Set
from hashlib import sha1
from typing import Any, NamedTuple, cast

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.elimination.invocation import Invocation, Layout
from stencilcolor.elimination.plan import EliminationPlan, Values
from stencilcolor.elimination.state import Route, Snapshot
from stencilcolor.tracing.array import lift
from stencilcolor.tracing.recording import Recording
from stencilcolor.tracing.run import trace

Limits = tuple[Any, Any] | None
"""The lower and upper bounds of the flat variable."""

_SHIFT = 0.02
"""How far a probe lies from the point at most, as a share of each number, or of 1 for a zero."""
_AGREEMENT, _SINGLE_AGREEMENT = 1e-7, 1e-3
"""The share of the largest result by which a fresh trace may differ from the function, by precision."""
_ROUNDING = 1e-14
"""The share of the largest result that is put down to rounding in any case."""
_STATE_BYTES, _STATE_BYTES_PER_EDGE = 2**24, 16
"""The arrays that a snapshot compares at each call. Larger ones would cost more than the Jacobian."""
_ANOTHER_PATH = (
    "f does something else on a traced array than on an ordinary one: {}. Remove tests of the argument's "
    'type, random numbers and state kept between calls, or use method="forward".'
)


class _Probe(NamedTuple):
    inputs: Array
    value: Array


class Planned:
    """Raises `InputError` if the function cannot be traced with these arguments followed."""

    def __init__(
        self, call: Invocation, followed: Layout, limits: Limits, earlier: Planned | None, needs_values: bool
    ) -> None:
        self.followed, self._limits = followed, limits
        self._keys = list(call.arguments)
        inputs = np.concatenate((call.x.ravel(), call.others(followed)), dtype=np.float64)
        tape, outputs = _record(call, followed, inputs)
        values = Values(tape, outputs)
        self._summary = _summary(tape, outputs)
        room = _STATE_BYTES + _STATE_BYTES_PER_EDGE * len(tape.operands())

        # A key that the code never names, and whose change left the trace as it was, is not watched again.
        skipped: Set[Route] = frozenset()
        if earlier and (earlier._summary, earlier.followed) == (self._summary, followed):
            self.plan: EliminationPlan = earlier.plan
            skipped = earlier._state.skipped | earlier._state.unnamed(earlier._changes)
        else:
            self.plan = EliminationPlan(tape, tape.nodes(outputs), call.x.size)

        # Snapshots follow a call at the probe, so what f stores is the same in each, counters and logs apart.
        roots = call.roots(followed)
        self._probe = probe = self._near(call, inputs)
        self._state: Snapshot = Snapshot(roots, room, skipped).keep()
        self._repeats = self._has_probe_value(call)
        if counters := self._state.changes(roots):
            self._state = Snapshot(roots, room, skipped | counters).keep()
        self._changes: set[Route] = set()

        error, size, steps = self._compare(values, probe, call.x.size)
        share = _SINGLE_AGREEMENT if tape.mixes_precisions else _AGREEMENT
        if not (error <= share * size or error <= share**2 * _largest(steps)):  # the result may cancel
            raise InputError(_ANOTHER_PATH.format("its values differ"))
        self._tolerance = max(16 * error / (size or 1), _ROUNDING)
        is_certain = self._state.is_complete and self._repeats and np.isfinite(probe.value).all()
        self._is_certain = bool(is_certain)
        self.values = values if needs_values or not is_certain else None

    def is_current(self, call: Invocation, layout: Layout) -> bool:
        """Whether a new trace would record the same.

        The snapshot sees any change in what Python can reach, however small, and also in a branch that is
        not taken. The probe sees other changes, even those that `x` hides, as 0 hides the `k` of `k * u`.
        Where the snapshot has gaps, this point and one near it are tried too, for the branches they take.
        """
        self._changes = set()
        if list(call.arguments) != self._keys or not self.followed.items() <= layout.items():
            return False
        has_probe_value = self._has_probe_value(call)
        self._changes = self._state.changes(call.roots(self.followed))
        if self._changes or (self._repeats and not has_probe_value):
            return False
        if self._is_certain or self.values is None:
            return True
        inputs = np.concatenate((call.x.ravel(), call.others(self.followed)), dtype=np.float64)
        error, size, _ = self._compare(self.values, self._near(call, inputs), call.x.size)
        if (value := self._attempt(call, inputs)) is None:
            return False
        error_here, size_here, _ = self._compare(self.values, _Probe(inputs, value), call.x.size)
        allowed = self._tolerance * max(size, size_here)  # at a solution, the result itself is rounding
        return error <= allowed and error_here <= allowed

    def remembers(self, call: Invocation) -> bool:
        """Whether one call hands something on to the next in an argument."""
        return self._repeats and call.remembers(self.followed, self._probe.inputs)

    def changed_arguments(self) -> set[Any]:
        """The keys of the roots under which the last check found a change."""
        return {route[0] for route in self._changes}

    def _has_probe_value(self, call: Invocation) -> bool:
        value, kept = self._attempt(call, self._probe.inputs), self._probe.value
        if value is None or value.shape != kept.shape:
            return False
        return bool((value == kept).all()) or np.array_equal(value, kept, equal_nan=True)

    def _attempt(self, call: Invocation, inputs: Array) -> Array | None:
        try:
            with np.errstate(all="ignore"):
                return call.value(self.followed, inputs).ravel()
        except Exception:  # the function need not be defined at a point that the user never passed
            return None

    def _near(self, call: Invocation, inputs: Array) -> _Probe:
        """A random point with the same signs, and with no zeros if the bounds allow, or else this one."""
        shifts = np.random.default_rng(0).uniform(_SHIFT / 2, _SHIFT, len(inputs))
        moved, size = np.where(inputs == 0, shifts, inputs * (1 - shifts)), call.x.size
        if self._limits is not None:
            x, ahead, (lower, upper) = inputs[:size], moved[:size], self._limits
            is_inside = (lower <= ahead) & (ahead <= upper)
            moved[:size] = np.clip(np.where(is_inside, ahead, 2 * x - ahead), lower, upper)
        value = self._attempt(call, moved)
        if value is None:
            return _Probe(inputs, call.value(self.followed, inputs).flatten())
        return _Probe(moved, value.copy())

    @staticmethod
    def _compare(values: Values, probe: _Probe, size: int) -> tuple[float, float, Array]:
        """The largest difference, the largest result, and all numbers on the way."""
        replayed, steps = values.with_steps(probe.inputs[:size], probe.inputs[size:])
        if replayed.shape != probe.value.shape:
            return np.inf, 0, np.zeros(0)
        finite = np.isfinite(probe.value)
        error = np.abs(replayed[finite] - probe.value[finite]).max(initial=0)
        return float(error), _largest(probe.value), steps


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0, where=np.isfinite(values)))


def _record(call: Invocation, followed: Layout, inputs: Array) -> tuple[Recording, Array]:
    """The tape, and the flat result as nodes and constants."""
    results = []

    def run(traced: Any, *reachable: Any) -> Any:
        results.append(call.run(followed, traced))
        return results[-1]

    try:
        tape, _ = trace(run, inputs, (call.f, *call.arguments.values()), False, Recording)
        outputs = lift(tape, results[-1]).raw.flatten()
    finally:
        call.value(followed, inputs)  # this replaces any traced arrays that f has kept
    return cast(Recording, tape), outputs


def _summary(tape: Recording, outputs: Array) -> tuple[bytes, list[Any]]:
    """Equal for two tapes only if they compute the same."""
    graph, operands = tape.graph(), tape.operands()
    constants = [np.fmax(part, -np.inf) for part in (graph.weights, outputs)]  # without the tape's own NaNs
    parts = (graph.start, graph.parents, tape.codes(), tape.nodes(outputs), operands[graph.parents < 0])
    digest = sha1(usedforsecurity=False)
    for part in (*parts, *constants):
        digest.update(np.asarray(part).data)
    return digest.digest(), list(tape.operations().values())
