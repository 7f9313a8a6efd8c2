"""From the user's options and one call to the products at that point."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.derivatives.differences.formulas import Differences
from stencilcolor.derivatives.differences.steps import StepRule, Tuning
from stencilcolor.derivatives.function import Call, Function, Space, checked_value
from stencilcolor.derivatives.linearization import Linearization

if TYPE_CHECKING:
    from stencilcolor.derivatives.autodiff import Compiler

METHODS = ("forward", "central", "complex", "jax", "elimination")


class Options(NamedTuple):
    """The checked options of a `Jacobian`, under their public names."""

    method: str
    argnum: int
    bounds: Any
    step: float | None
    scale: Any
    guard: bool | str
    repair: bool
    restore: bool
    format: str
    n_jobs: int
    repeat: int
    is_symmetric: bool


class Differentiator:
    """One method of differentiation, for a function whose inputs and outputs are counted."""

    def __init__(self, f: Callable[..., Any], options: Options, inputs: Space, outputs: Space) -> None:
        self._f, self._options, self.inputs, self.outputs = f, options, inputs, outputs
        self._rule = StepRule(inputs, options.step, options.scale, options.bounds)
        self._result_types: dict[np.dtype[Any], np.dtype[Any]] = {}
        self._compiler: Compiler | None = None
        if options.method == "jax":
            from stencilcolor.derivatives.autodiff import Compiler

            self._compiler = Compiler(f, outputs)

    def point(self, call: Call) -> Array:
        """The variable, flat and checked."""
        x = self.inputs.finite(self.inputs.flat(call.x, "x"), "x", "A Jacobian needs a finite point.")
        self._rule.check(x)
        return x

    def linearize(self, call: Call, x: Array, f0: Any, tuning: Tuning | None, defers: bool) -> Linearization:
        """`defers` leaves f(x) for the end, which only an explicit step can do at the first call."""
        method, n_jobs = self._options.method, self._options.n_jobs
        function = Function(
            self._f, call.before, call.after, call.keywords, call.x.shape, self.outputs, n_jobs
        )
        if self._compiler is not None:
            from stencilcolor.derivatives.autodiff import Automatic

            return Automatic(self._compiler, function, x)

        value = None if f0 is None else checked_value(function, self.outputs.flat(f0, "f0"))
        # The steps depend on the type of the result. Once that is known, f(x) can wait for the workers.
        is_needed_now = (method == "forward" and n_jobs == 1) or x.dtype not in self._result_types
        if value is None and is_needed_now and not defers:
            value = checked_value(function, function(x.copy()))
        if value is not None:
            self.learn_type(x, value)
        types = (x.dtype, self._result_types.get(x.dtype, x.dtype))
        epsilon = max(float(np.finfo(kind).eps) for kind in types)
        if tuning is None:
            return Differences(function, x, method, self._rule, epsilon, value)
        return Differences(function, x, method, self._rule, epsilon, value, tuning.lengths(x), tuning.noise)

    def learn_type(self, x: Array, value: Array) -> None:
        if self._options.method == "complex" and "c" in (x.dtype.kind, value.dtype.kind):
            raise InputError(
                'The complex step needs a real function of real variables. Use method="central".'
            )
        self._result_types[x.dtype] = value.dtype


def value_at(f: Callable[..., Any], call: Call, method: str) -> Array:
    """f(x) in its own shape, and in the precision in which the method differentiates it."""
    if method != "jax":
        return call.value_of(f)
    from stencilcolor.derivatives.autodiff import value_in_jax

    return value_in_jax(f, call)
