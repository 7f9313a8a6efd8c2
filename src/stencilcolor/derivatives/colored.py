"""The methods that need a coloring: find or take one, read the Jacobian, and repair or warn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.colorings import coloring_of, coloring_on
from stencilcolor.derivatives.constants import new_constants
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.domains import OnDomain
from stencilcolor.derivatives.formats import ResultFormat, mirrors_of, require_symmetric
from stencilcolor.derivatives.function import Call, Space
from stencilcolor.derivatives.guard.messages import Complaint, warn
from stencilcolor.derivatives.guard.screening import needs_fitting
from stencilcolor.derivatives.guard.watch import Memory, Reading, Watch
from stencilcolor.derivatives.linearization import Linearization
from stencilcolor.derivatives.methods import Differentiator, Options, value_at

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_REPAIRS = 3
"""Tries within one call. The first nearly always does it, and each costs a whole detection."""


@dataclass
class Setup:
    """All that depends on the coloring. A repair replaces it as a whole."""

    coloring: Coloring
    origin: str
    differentiator: Differentiator
    result: ResultFormat
    watch: Watch
    mirrors: Indices | None
    """For a Hessian: the place of each entry's mirror image."""
    memory: Memory | None = None
    """None before the first Jacobian."""
    repairs: int = 0


class ColoredJacobian:
    """`name` is what warnings call the matrix. `known` holds the present values of the known entries."""

    def __init__(self, f: Callable[..., Any], options: Options, coloring: Any, known: Any, name: str) -> None:
        self._f, self._options, self._name, self._given_known = f, options, name, known
        self._stencil = coloring if isinstance(coloring, Stencil) else None
        self._follows_x = coloring is None or self._stencil is not None
        self._is_bare = options.step is not None and not options.guard
        self._warned: dict[str, str] = {}
        self._has_operator = False
        self._setup: Setup | None = None
        self.known: csr_array[Any] | None = None
        if not self._follows_x:
            self._use(coloring_of(coloring, options.is_symmetric), "given")

    @property
    def coloring(self) -> Coloring | None:
        return None if self._setup is None else self._setup.coloring

    @property
    def inputs(self) -> Space | None:
        return None if self._setup is None else self._setup.differentiator.inputs

    def matrix(self, call: Call, f0: Any, out: Any, known: Any) -> Any:
        call = self._narrowed(call)
        first = setup = self._setup_for(call)
        x = setup.differentiator.point(call)
        target = None if out is None else setup.result.target(out)
        # With the user's own step and no guard, the calls are exactly as documented: f(x) just comes last.
        restores = self._options.restore or (setup.memory is None and not self._is_bare)
        try:
            reading = self._read(setup, call, x, f0, known, target)
            for _ in range(_REPAIRS if self._options.repair else 0):
                if reading.lacks_entries:
                    restores, setup = True, self._discover(call, setup)
                    reading = self._read(setup, call, x, f0, None, None)
            restores = restores or reading.went_far
            for complaint in reading.complaints:
                if reading.has_moved or complaint.remedy not in self._warned:
                    self._warn(complaint)  # as an error, it leaves this point unchecked for the next call
            setup.memory, data = reading.memory, reading.data
            del reading  # its vectors make room for the result's indices
        finally:
            if restores and self._options.method != "jax":
                self._f(*call.before, call.x.copy(), *call.after, **call.keywords)
        if setup.mirrors is not None:  # an entry and its mirror image may come from different products
            data += data.take(setup.mirrors)
            data *= 0.5
        if out is None or setup is not first:
            return setup.result.matrix(data)
        setup.result.overwrite(out, data)
        return out

    def value(self, call: Call) -> Array:
        """f(x). Any search for the pattern comes first, since it is no use where x is refused."""
        narrowed = self._narrowed(call)
        self._setup_for(narrowed).differentiator.point(narrowed)
        return value_at(self._f.f if isinstance(self._f, OnDomain) else self._f, call, self._options.method)

    def operator(self, call: Call, f0: Any) -> LinearOperator[Any]:
        """The first one tries the default steps, unless a matrix has. If they fail, a matrix fits them."""
        linearization = self._linearized(call, f0)
        is_first, self._has_operator = not self._has_operator, True
        if is_first and (self._setup is None or self._setup.memory is None) and needs_fitting(linearization):
            self.matrix(call, f0, None, None)
            linearization = self._linearized(call, f0)
        return linearization.operator()

    def summary(self, name: str) -> str:
        coloring, method = self.coloring, self._options.method
        if coloring is None:
            return f"<{name} that finds its coloring at the first call, method {method!r}>"
        return f"<{name} for {coloring.subject}: {plural(coloring.num_colors, 'color')}, method {method!r}>"

    def details(self, name: str) -> str:
        if (setup := self._setup) is None:
            return self.summary(name)
        coloring, lines = setup.coloring, {"pattern": setup.origin}
        if setup.repairs:
            lines["repairs"] = f"widened {plural(setup.repairs, 'time')}"
        least = "proven minimal" if coloring.optimal else f"at least {coloring.lower_bound} are needed"
        lines["colors"] = f"{coloring.num_colors}, {least}"
        is_tuned = setup.memory is not None and setup.memory.tuning is not None
        lines["method"] = self._options.method + (", with steps fitted to the function" if is_tuned else "")
        details = "".join(f"\n  {label:8} {text}" for label, text in lines.items())
        return f"{name} for {coloring.subject}{details}"

    def _linearized(self, call: Call, f0: Any) -> Linearization:
        call = self._narrowed(call)
        if self._setup is None and self._stencil is None:
            f0 = value_at(self._f, call, self._options.method) if f0 is None else f0
            spaces = Space(call.x.size, call.x.shape), Space(np.size(f0))
            differentiator, memory = Differentiator(self._f, self._options, *spaces), Memory()
        else:
            setup = self._setup_for(call)
            differentiator, memory = setup.differentiator, setup.memory or Memory()
        x = differentiator.point(call).copy()
        return differentiator.linearize(call, x, f0, memory.tuning_for(x), defers=False)

    def _narrowed(self, call: Call) -> Call:
        return self._f.narrowed(call) if isinstance(self._f, OnDomain) else call

    def _setup_for(self, call: Call) -> Setup:
        setup, place = self._setup, self._options.argnum
        if setup is not None and call.x.size == setup.differentiator.inputs.size:
            return setup
        if call.x.size == 1 and call.after and not self._follows_x and setup is not None:
            raise InputError(
                f"argnum={place} picks a single number as the variable, but the coloring needs "
                f"{setup.differentiator.inputs.size:,}. For a function f(t, y), pass argnum=1."
            )
        if setup is not None and not self._follows_x:
            return setup
        call.require_array()
        if self._stencil is None:
            return self._discover(call, None)
        return self._use(coloring_on(self._stencil, call.x.shape, self._options.is_symmetric), "given")

    def _discover(self, call: Call, earlier: Setup | None) -> Setup:
        from stencilcolor.derivatives.discovery import discover

        inputs = earlier.differentiator.inputs if earlier else Space(call.x.size, call.x.shape)
        checker = Differentiator(self._f, self._options, inputs, Space(0))
        checker.point(call)  # bad input fails before the search
        found = discover(
            self._f,
            call.x,
            call.before,
            call.after,
            call.keywords,
            bounds=self._options.bounds,
            n_jobs=self._options.n_jobs,
            symmetric=self._options.is_symmetric,
            has_reverse_mode=self._options.method == "jax",
            earlier=earlier.coloring if earlier else None,
        )
        self._given_known = None  # a widened pattern measures what was known
        setup = self._use(found.coloring, f"{found.route}, in {plural(found.evaluations, 'call')}", inputs)
        setup.repairs = earlier.repairs + 1 if earlier else 0
        return setup

    def _use(self, coloring: Coloring, origin: str, inputs: Space | None = None) -> Setup:
        """`inputs` is for a coloring that was found, which says nothing of the shapes that `f` uses."""
        plan = coloring.plan
        if plan.num_row_colors and self._options.method != "jax":
            raise InputError(
                f"This coloring has row colors, which need reverse mode, and {self._options.method!r} has "
                'none. Use method="jax", or color with partition="column".'
            )
        shape = coloring.shape if isinstance(coloring, GridColoring) and inputs is None else None
        spaces = inputs or Space(plan.shape[1], shape), Space(plan.shape[0], shape)
        if inputs is None and isinstance(coloring, GridColoring) and coloring.domain:
            inputs = Space(plan.shape[1], shape, np.flatnonzero(coloring.domain.to_array()))
            self._f = OnDomain(self._f, self._options.argnum, inputs)
        if inputs is not None and inputs.places is not None:
            spaces = inputs, inputs
        if self._options.is_symmetric:
            require_symmetric(coloring.entries.pattern())
        watch = Watch(coloring, bool(self._options.guard), self._options.guard == "always")
        setup = Setup(
            coloring,
            origin,
            Differentiator(self._f, self._options, *spaces),
            ResultFormat(self._options.format, plan),
            watch,
            mirrors_of(plan) if self._options.is_symmetric else None,
        )
        known = self._given_known
        self.known = plan.known if known is None else new_constants(coloring, plan.known, known)
        self._setup = setup
        return setup

    def _read(self, setup: Setup, call: Call, x: Array, f0: Any, known: Any, target: Array | None) -> Reading:
        constants = self.known
        if known is not None and not setup.repairs:
            constants = new_constants(setup.coloring, setup.coloring.plan.known, known)
        memory, defers = setup.memory or Memory(), setup.memory is None and self._is_bare and f0 is None
        linearization = setup.differentiator.linearize(call, x, f0, memory.tuning_for(x), defers)
        others = (call.before, call.after, call.keywords, constants)
        reading = setup.watch.read(linearization, x, others, constants, target, memory)
        if defers and isinstance(linearization, Differences):
            setup.differentiator.learn_type(x, linearization.value)
        return reading

    def _warn(self, complaint: Complaint) -> None:
        """Python shows a text once, so a fault that lasts keeps its first one."""
        fault = self._warned.get(complaint.remedy, complaint.fault)
        warn(f"The {self._name} is {fault} {complaint.remedy}")
        self._warned[complaint.remedy] = fault
