"""The pattern of a Jacobian or a Hessian, and its constant entries, from NumPy code."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.types import Function
from stencilcolor.detection.sampling import Sampled, changed
from stencilcolor.tracing.first_order import derivatives
from stencilcolor.tracing.run import trace
from stencilcolor.tracing.second_order import second_derivatives

_ANOTHER_PATH = (
    "f does something else on a traced array than on an ordinary one: {}. Remove tests of the argument's "
    "type, random numbers and state kept between calls or, on a grid, use detect_stencil."
)
_AMBIGUOUS_CAST = (
    "detect_pattern cannot tell whether a cast between precisions, by np.asarray or astype(copy=False), "
    "makes a copy, and f writes into the one array and reads the other. Copy it plainly, or keep to float64."
)


@overload
def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: Literal[False] = False,
    hessian: bool = False,
    depth: int | None = None,
) -> csr_array[Any]: ...


@overload
def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: Literal[True],
    hessian: bool = False,
    depth: int | None = None,
) -> tuple[csr_array[Any], csr_array[Any]]: ...


def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: bool = False,
    hessian: bool = False,
    depth: int | None = None,
) -> csr_array[Any] | tuple[csr_array[Any], csr_array[Any]]:
    """Find the sparsity pattern of a Jacobian or a Hessian by tracing NumPy code.

    The pattern holds for every input of this shape, since the trace never looks at the values of `x`.

    Parameters
    ----------
    f : callable
        Called as ``f(x, *args)``.
    x : array_like
        A real point at which `f` is defined, of any shape.
    args : tuple, optional
        Further arguments of `f`, which count as constants.
    constants : bool, default False
        Also return the entries that do not depend on `x`.
    hessian : bool, default False
        Find the pattern of the Hessian of `f`, which then returns one number.
    depth : int, optional
        For a Hessian, 1 gives the conservative pattern: a dense block for each outermost nonlinear term.
        Each further level resolves one more layer of products, and the default resolves them all.

    Returns
    -------
    pattern : scipy.sparse.csr_array
        A 1 at every entry, with outputs and inputs in C order.
    known : scipy.sparse.csr_array
        Only with ``constants=True``: the constant entries, for ``color_matrix(pattern, known=known)``.

    Raises
    ------
    InputError
        If the code cannot be followed, as with a Python branch on `x` or a call into compiled code.

    See Also
    --------
    detect_stencil : For any code on a grid.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> import numpy as np
    >>> def f(x):
    ...     return x[1:] ** 2 - 3 * x[:-1]
    >>> pattern, known = sc.detect_pattern(f, np.ones(3), constants=True)
    >>> pattern.toarray()
    array([[1., 1., 0.],
           [0., 1., 1.]])
    >>> known.toarray()
    array([[-3.,  0.,  0.],
           [ 0., -3.,  0.]])
    """
    for name, flag in ("constants", constants), ("hessian", hessian):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {brief(flag)}.")
    if depth is not None and not hessian:
        raise InputError("depth refines the pattern of a Hessian. Pass hessian=True, or leave depth out.")
    levels = None
    if hessian:
        levels = MAX_INDEX if depth is None else min(whole_number("depth", depth, 0), MAX_INDEX)
    function = Sampled(f, x, args)
    if "c" in (function.x.dtype.kind, function.value.dtype.kind):
        raise InputError(
            "detect_pattern follows real numbers only. Pass the real and imaginary parts as separate "
            "unknowns or, on a grid, use detect_stencil."
        )
    if hessian and function.value.size != 1:
        raise InputError(
            f"For a Hessian, f must return one number, not {function.value.size:,}. Return their sum or, "
            "if f is the gradient, leave out hessian=True."
        )

    found = _traced(function, levels, casts_copy=False)
    if found.has_guessed and not _same(found.wanted, _traced(function, levels, casts_copy=True).wanted):
        raise InputError(_AMBIGUOUS_CAST)
    _cross_check(function, found.jacobian)
    matrix = found.wanted
    pattern = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    return (pattern, _finite_part(matrix)) if constants else pattern


class _Found(NamedTuple):
    jacobian: csr_array[Any]
    wanted: csr_array[Any]
    """The Jacobian again, or the Hessian."""
    has_guessed: bool
    """Whether it took a guess at which casts copy."""


def _traced(function: Sampled, levels: int | None, casts_copy: bool) -> _Found:
    """`levels` is the depth of a Hessian, and None for a Jacobian."""
    try:
        tape, outputs = trace(function.f, function.x, function.args, casts_copy)
    finally:
        repeats = function.repeats()  # this also replaces any traced arrays that f has kept
    if not repeats:
        raise InputError(_ANOTHER_PATH.format("its value at x has changed"))
    jacobian = derivatives(tape, outputs)
    wanted = jacobian if levels is None else second_derivatives(tape, int(outputs[0]), levels)
    return _Found(jacobian, wanted, tape.has_guessed)


def _same(one: csr_array[Any], other: csr_array[Any]) -> bool:
    parts = ((one.indptr, other.indptr), (one.indices, other.indices), (one.data, other.data))
    return all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in parts)


def _finite_part(matrix: csr_array[Any]) -> csr_array[Any]:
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
    reads = csr_array(
        (np.ones(jacobian.nnz, dtype=np.bool_), jacobian.indices, jacobian.indptr), (rows, columns)
    )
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
