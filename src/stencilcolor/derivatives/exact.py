"""`method="elimination"`: from one call to the matrix, with no coloring in between."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from stencilcolor.core.arguments import worker_count
from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.errors import InputError, plural, shape_text
from stencilcolor.derivatives.differences.steps import StepRule
from stencilcolor.derivatives.formats import CsrEntries, ResultFormat
from stencilcolor.derivatives.function import Call, Space
from stencilcolor.derivatives.guard.messages import warn
from stencilcolor.derivatives.methods import Options
from stencilcolor.elimination.eliminator import Eliminator

_ASYMMETRY = 1e-6
"""The share of the largest entry by which mirror images may differ through rounding."""


class _Mirrored(NamedTuple):
    """A square pattern joined with its transpose, since a gradient's code may read an input to no effect."""

    shape: tuple[int, int]
    indptr: Array
    indices: Indices
    direct: Indices
    """For each entry, its place in the Jacobian's data, or -1."""
    mirror: Indices

    @classmethod
    def of(cls, entries: CsrEntries) -> _Mirrored:
        if entries.shape[0] != entries.shape[1]:
            raise InputError(
                f"A Hessian is square, but this one is {shape_text(entries.shape)}. Pass the gradient, which "
                "returns one number for each input, and not the objective."
            )
        places = np.arange(1.0, len(entries.indices) + 1)
        numbered = csr_array((places, entries.indices, entries.indptr), shape=entries.shape)
        both = csr_array(numbered + 1j * numbered.T)
        both.sort_indices()
        direct, mirror = (part.astype(np.int32) - 1 for part in (both.data.real, both.data.imag))
        return cls(entries.shape, both.indptr, both.indices.astype(np.int32), direct, mirror)


class _Output(NamedTuple):
    """All that depends on the pattern."""

    entries: CsrEntries
    mirrored: _Mirrored | None
    result: ResultFormat


class ExactJacobian:
    """The checks of `x`, the result's format and a Hessian's symmetry, around an `Eliminator`."""

    def __init__(self, f: Callable[..., Any], options: Options) -> None:
        self._f, self._options = f, options
        self.eliminator = Eliminator(f, options.argnum, options.repeat, worker_count(options.n_jobs))
        self._output: _Output | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A plan is large, and quick to make again."""
        return ExactJacobian, (self._f, self._options)

    def matrix(self, call: Call, f0: Any, out: Any, known: Any) -> Any:
        """`out` is left alone if the pattern has changed since the last call."""
        refuse_options(known=known)
        call.require_array()
        if call.x.dtype.kind == "c":
            raise InputError(
                'method="elimination" follows real numbers only. Pass the real and imaginary parts as '
                'separate unknowns, or use method="central".'
            )
        inputs, x, limits = Space(call.x.size, call.x.shape), call.x.ravel(), None
        inputs.finite(x, "x", "A Jacobian needs a finite point.")
        if self._options.bounds is not None:
            rule = StepRule(inputs, None, None, self._options.bounds)
            rule.check(x)
            limits = rule.ends(x.dtype)

        earlier, plans, has_traced = self._output, self.eliminator.num_plans, True
        try:
            args = (*call.before, call.x, *call.after)
            accumulation = self.eliminator.at(args, call.keywords, limits)
            has_traced = plans != self.eliminator.num_plans
        finally:
            if self._options.restore or has_traced:
                self._f(*call.before, call.x.copy(), *call.after, **call.keywords)
        self._output = output = self._output_for(accumulation.entries, earlier)
        if earlier and earlier.result is not output.result:
            out = None

        data = None if out is None else output.result.target(out)
        if data is None or data.dtype != np.float64 or output.mirrored:
            data = np.empty(len(output.entries.indices))
        accumulation.write(data)
        if output.mirrored:
            data = _symmetrized(data, output.mirrored)
        if out is None:
            return output.result.matrix(data.astype(x.dtype, copy=False))
        output.result.overwrite(out, data)
        return out

    def value(self, call: Call) -> Array:
        """The function's result, after all its steps."""
        call.require_array()
        value = call.value_of(self._f)
        for _ in range(self._options.repeat - 1 if value.size == call.x.size else 0):
            value = call._replace(x=value.reshape(call.x.shape)).value_of(self._f)
        return value

    def operator(self, call: Call, f0: Any) -> LinearOperator[Any]:
        return aslinearoperator(self.matrix(call, f0, None, None))

    def summary(self, name: str) -> str:
        if self._output is None:
            return f"<{name} that traces its function at the first call, method 'elimination'>"
        return f"<{name} for {self._subject(self._output)}: {self.eliminator.report}, method 'elimination'>"

    def details(self, name: str) -> str:
        report = self.eliminator.report
        if self._output is None or report is None:
            return self.summary(name)
        lines = {
            "method": "elimination"
            + (f", for each of {self._options.repeat:,} steps" if self._options.repeat > 1 else ""),
            "order": report.order,
            "cost": f"{plural(report.multiplications, 'multiplication')}, fill {report.fill:,}",
            "folded": f"{plural(report.updates, 'update')} left for each point",
            "traced": plural(self.eliminator.num_plans, "time"),
        }
        details = "".join(f"\n  {label:8} {text}" for label, text in lines.items())
        return f"{name} for {self._subject(self._output)}{details}"

    @staticmethod
    def _subject(output: _Output) -> str:
        return f"a {shape_text(output.entries.shape)} matrix"

    def _output_for(self, entries: CsrEntries, earlier: _Output | None) -> _Output:
        if earlier and (earlier.entries is entries or _same_pattern(earlier.entries, entries)):
            return earlier._replace(entries=entries)
        mirrored = _Mirrored.of(entries) if self._options.is_symmetric else None
        return _Output(entries, mirrored, ResultFormat(self._options.format, mirrored or entries))


def refuse_options(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f'method="elimination" finds the entries itself and takes no steps. Leave out {name}.'
            )


def _same_pattern(one: CsrEntries, other: CsrEntries) -> bool:
    pairs = ((one.shape, other.shape), (one.indptr, other.indptr), (one.indices, other.indices))
    return all(np.array_equal(ours, theirs) for ours, theirs in pairs)


def _symmetrized(data: Array, mirrored: _Mirrored) -> Array:
    padded = np.append(data, 0.0)
    direct, mirror = padded.take(mirrored.direct), padded.take(mirrored.mirror)
    if (direct - mirror).max(initial=0) > _ASYMMETRY * max(data.max(initial=0), -data.min(initial=0)):
        warn(
            "The function is no gradient: its Jacobian is not symmetric, and the Hessian holds the mean of "
            "each entry and its mirror image. Check the gradient, or use Jacobian."
        )
    return np.asarray(0.5 * (direct + mirror))
