"""The Jacobian of a function by elimination, traced again whenever the function has changed."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.elimination.invocation import Invocation, Key, Layout
from stencilcolor.elimination.plan import EliminationPlan, EliminationReport
from stencilcolor.elimination.planned import Limits, Planned
from stencilcolor.elimination.steps import RepeatedPlan
from stencilcolor.tracing.refusal import reworded

_DIFFERENCES = 'Or pass method="forward", which takes any code.'


class Accumulation(NamedTuple):
    """The Jacobian at one point, ready to be written."""

    entries: EliminationPlan | RepeatedPlan
    """Its `shape`, `indptr` and `indices`. It stays the same object until the function changes."""
    replay: Callable[[Array], bool]

    def write(self, data: Array) -> None:
        if not self.replay(data):
            entry = int(np.isfinite(data).argmin())
            row = int(np.searchsorted(self.entries.indptr, entry, side="right")) - 1
            raise InputError(
                f"The derivative of output {row:,} with respect to input {self.entries.indices[entry]:,} is "
                f"{data[entry]}. A term overflows there, or is undefined or infinitely steep, as sqrt is "
                "at 0. Move x, or guard the term with np.where."
            )


class Eliminator:
    """Keeps the plan for the latest form of a function."""

    def __init__(self, f: Callable[..., Any], argnum: int, repeat: int = 1, n_jobs: int = 1) -> None:
        self._f, self._argnum, self._repeat, self._n_jobs = f, argnum, repeat, n_jobs
        self._planned: Planned | None = None
        self._repeated: RepeatedPlan | None = None
        self._changing: set[Key] = set()
        """The arrays among the arguments that have been seen to change."""
        self._lock = threading.RLock()
        self.num_plans = 0

    @property
    def report(self) -> EliminationReport | None:
        """Of one step, and None before the first call."""
        return self._planned.plan.report if self._planned else None

    def at(self, args: tuple[Any, ...], kwargs: dict[str, Any], limits: Limits = None) -> Accumulation:
        """The variable among `args` is an array of finite floats. `f` is only called within the `limits`."""
        call = Invocation(self._f, dict[Key, Any]([*enumerate(args), *kwargs.items()]), self._argnum)
        layout = call.layout()
        with self._lock:
            planned = self._planned
            if planned is None or not planned.is_current(call, layout):
                planned = self._plan(call, layout, limits)
                if self._repeat > 1 and planned.remembers(call):
                    raise InputError(
                        "repeat= gives each step the same arguments, but the function writes to one of them "
                        "and reads it in the next step. Make that array a part of the state."
                    )
                self._planned = planned
                self.num_plans += 1
            plan, values = planned.plan, planned.values
            flat, others = call.x.ravel(), call.others(planned.followed)
            if self._repeat == 1 or values is None:
                return Accumulation(plan, lambda data: plan.replay(flat, others, data))
            if self._repeated is None or self._repeated.step is not plan:
                self._repeated = RepeatedPlan(plan, self._repeat)
            steps = self._repeated
        return Accumulation(steps, lambda data: steps.replay(values, flat, others, data, self._n_jobs))

    def _plan(self, call: Invocation, layout: Layout, limits: Limits) -> Planned:
        """Follow as many arguments as the code allows. The others are constants, and watched for changes.

        An array is followed only once it has changed: as a constant it folds, and its zeros are no entries.
        """
        variable: Layout = {self._argnum: layout[self._argnum]}
        if call.value(variable, call.x.ravel()).dtype.kind == "c":
            raise InputError(
                'method="elimination" follows real numbers only. Return the real and imaginary parts as '
                'separate outputs, or use method="central".'
            )
        earlier = self._planned
        if earlier:
            self._changing |= earlier.changed_arguments() & layout.keys()
        numbers = {key: form for key, form in layout.items() if not form[1]}
        arrays = {key: form for key, form in layout.items() if form[1] and key in self._changing}
        choices: list[Layout] = []
        for others in (numbers | arrays, arrays, numbers, {}, layout):
            if variable | others not in choices:
                choices.append(variable | others)
        refusals = []
        for followed in choices:
            try:
                return Planned(call, followed, limits, earlier, needs_values=self._repeat > 1)
            except InputError as error:
                refusals.append(error)
        refusal = refusals[choices.index(variable)]
        raise reworded(refusal, 'method="elimination"', _DIFFERENCES) from refusal.__cause__
