"""The pattern of a Jacobian or a Hessian, and its constant entries, from NumPy code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.detection.arguments import Arguments
from stencilcolor.detection.sampling import Sampled, changed
from stencilcolor.tracing.first_order import derivatives
from stencilcolor.tracing.refusal import SAMPLE
from stencilcolor.tracing.run import trace
from stencilcolor.tracing.second_order import second_derivatives

_ANOTHER_PATH = (
    "f does something else on a traced array than on an ordinary one: {}. Remove tests of the argument's "
    "type, random numbers and state kept between calls. " + SAMPLE
)
AMBIGUOUS_CAST = (
    "detect_pattern cannot tell whether a cast between precisions, by np.asarray or astype(copy=False), "
    "makes a copy, and f writes into the one array and reads the other. Copy it plainly, or keep to float64."
)


def traced_matrix(
    function: Sampled, levels: int | None = None, arguments: Arguments | None = None
) -> csr_array[Any]:
    """The value of each constant entry, and NaN at the others.

    `levels` is the depth of a Hessian, and None for a Jacobian. The data among the function's arguments
    are traced as further inputs. Given `arguments`, it takes those instead, all as constants.
    """
    if "c" in (function.x.dtype.kind, function.value.dtype.kind):
        raise InputError(
            "The tracer follows real numbers only. Pass the real and imaginary parts as separate unknowns. "
            + SAMPLE
        )
    f, inputs = (arguments.bind(function.f), function.x) if arguments else with_data_as_inputs(function)
    found = _traced(function, f, inputs, levels, casts_copy=False)
    if found.has_guessed and not _same(found.wanted, _traced(function, f, inputs, levels, True).wanted):
        raise InputError(AMBIGUOUS_CAST)
    if arguments is None:
        _cross_check(function, found.jacobian)
    return found.wanted


def pattern_of_values(matrix: csr_array[Any], dtype: type = np.float64) -> csr_array[Any]:
    """A 1 at every stored entry."""
    return csr_array((np.ones(matrix.nnz, dtype=dtype), matrix.indices, matrix.indptr), shape=matrix.shape)


def with_data_as_inputs(function: Sampled) -> tuple[Callable[[Any], Any], Array]:
    """A function of one vector, which holds x and then the data."""
    f, x, arguments, variation = function.f, function.x, function.arguments, function.variation
    data = arguments.data(variation)
    if not data:
        return arguments.bind(f), x

    def of_all(inputs: Any) -> Any:
        end = x.size

        def take(array: Array) -> Any:
            nonlocal end
            end += array.size
            return inputs[end - array.size : end].reshape(array.shape) if array.ndim else inputs[end - 1]

        return arguments.replaced(variation, take).bind(f)(inputs[: x.size].reshape(x.shape))

    return of_all, np.concatenate([x.ravel(), *(array.ravel() for array in data)], dtype=x.dtype)


class _Found(NamedTuple):
    jacobian: csr_array[Any]
    wanted: csr_array[Any]
    """The Jacobian again, or the Hessian."""
    has_guessed: bool
    """Whether it took a guess at which casts copy."""


def _traced(
    function: Sampled, f: Callable[[Any], Any], inputs: Array, levels: int | None, casts_copy: bool
) -> _Found:
    try:
        tape, outputs = trace(f, inputs, (), casts_copy)
    finally:
        repeats = function.recover_from_trace()
    if not repeats:
        raise InputError(_ANOTHER_PATH.format("its value at x has changed"))
    jacobian = derivatives(tape, outputs)
    wanted = jacobian if levels is None else second_derivatives(tape, int(outputs[0]), levels)
    if (size := function.x.size) < inputs.size:
        jacobian, wanted = jacobian[:, :size], wanted[:, :size] if levels is None else wanted[:size, :size]
    return _Found(jacobian, wanted, tape.has_guessed)


def _same(one: csr_array[Any], other: csr_array[Any]) -> bool:
    parts = ((one.indptr, other.indptr), (one.indices, other.indices), (one.data, other.data))
    return all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in parts)


def finite_part(matrix: csr_array[Any]) -> csr_array[Any]:
    keep = np.isfinite(matrix.data)
    before = np.zeros(matrix.nnz + 1, dtype=np.int32)
    np.cumsum(keep, out=before[1:])
    parts = matrix.data.compress(keep), matrix.indices.compress(keep), before.take(matrix.indptr)
    return csr_array(parts, shape=matrix.shape)


def _cross_check(function: Sampled, jacobian: csr_array[Any]) -> None:
    """Disturb some inputs of the real function: only outputs that were traced to them may change."""
    x, (rows, columns) = function.x, jacobian.shape
    if rows != function.value.size:
        raise InputError(_ANOTHER_PATH.format(f"it returns {rows:,} numbers for {function.value.size:,}"))
    reads = pattern_of_values(jacobian, np.bool_)
    random = np.random.default_rng(0)
    count = 2 + jacobian.nnz // max(rows, 1)
    groups = random.permutation(columns) % count if columns < 1000 else random.integers(count, size=columns)
    moved = x + 1e-3 * np.where(x == 0, 1, x)
    for group in range(min(count, 3)):
        disturbed = groups == group
        value = function.attempt(np.where(disturbed.reshape(x.shape), moved, x))
        stray = changed(function.value, value).ravel() & ~(reads @ disturbed)
        if stray.any():
            raise InputError(_ANOTHER_PATH.format(f"output {stray.argmax()} changed for no traced reason"))
