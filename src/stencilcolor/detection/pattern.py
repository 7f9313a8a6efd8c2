"""`detect_pattern`: checking the arguments, and choosing between tracing and sampling."""

from __future__ import annotations

import warnings
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from stencilcolor.core.arguments import choice, whole_number, worker_count
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.types import Function
from stencilcolor.detection.arguments import ALL_FLOATS, ALL_ZERO, require_flags, warn_of_zeros
from stencilcolor.detection.dense_rows import dense_rows_of, named
from stencilcolor.detection.random_inputs import shares_of
from stencilcolor.detection.sampled_pattern import PatternSampler
from stencilcolor.detection.sampling import Sampled
from stencilcolor.detection.tensors import MAX_ORDER, traced_tensor
from stencilcolor.detection.traced_pattern import finite_part, pattern_of_values, traced_matrix

if TYPE_CHECKING:
    from scipy.optimize import Bounds

DetectionMethod = Literal["trace", "sample", "auto"]


@overload
def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: Literal[False] = False,
    hessian: bool = False,
    depth: int | None = None,
    argnum: int | None = None,
    vary_args: bool = False,
    method: DetectionMethod = "trace",
    bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
    n_jobs: int = 1,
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
    argnum: int | None = None,
    vary_args: bool = False,
    method: DetectionMethod = "trace",
    bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
    n_jobs: int = 1,
) -> tuple[csr_array[Any], csr_array[Any]]: ...


@overload
def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: Literal[False] = False,
    argnum: int | None = None,
    vary_args: bool = False,
    method: DetectionMethod = "trace",
    bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
    n_jobs: int = 1,
    derivative: int,
) -> coo_array[Any, Any]: ...


@overload
def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: Literal[True],
    argnum: int | None = None,
    vary_args: bool = False,
    method: DetectionMethod = "trace",
    bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
    n_jobs: int = 1,
    derivative: int,
) -> tuple[coo_array[Any, Any], coo_array[Any, Any]]: ...


def detect_pattern(
    f: Function,
    x: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    constants: bool = False,
    hessian: bool = False,
    depth: int | None = None,
    argnum: int | None = None,
    vary_args: bool = False,
    method: DetectionMethod = "trace",
    bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
    n_jobs: int = 1,
    derivative: int | None = None,
) -> Any:
    """Find the sparsity pattern of a Jacobian or a Hessian, by tracing NumPy code or by sampling any code.

    A traced pattern holds for every input of this shape, since the trace never looks at the values of `x`.
    A sampled one holds at `x` and for the branches that random states reach. The last call of `f` is at `x`.

    Parameters
    ----------
    f : callable
        Called as ``f(x, *args)``.
    x : array_like
        A real point at which `f` is defined, of any shape.
    args : tuple, optional
        Further arguments of `f`, which count as constants.
    argnum : int, optional
        The place of `x` among the arguments, 0 by default. For ``f(t, y)``, pass ``args=(t,), argnum=1``.
    vary_args : bool, default False
        Treat the floats and float arrays in `args` as data, so that their zeros drop no entry.
    method : {"trace", "sample", "auto"}, default "trace"
        "sample" changes groups of inputs and watches the outputs. It takes any code, at a few hundred calls,
        and gives neither `constants` nor `hessian`. "auto" samples what it cannot trace.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        `f` is called only within them.
    n_jobs : int, default 1
        Workers that call `f` while sampling; -1 is one on each core.
    constants : bool, default False
        Also return the entries that do not depend on `x`.
    hessian : bool, default False
        Find the pattern of the Hessian of `f`, which then returns one number.
    depth : int, optional
        For a Hessian, 1 gives the conservative pattern: a dense block for each outermost nonlinear term.
        Each further level resolves one more layer of products, and the default resolves them all.
    derivative : int, optional
        Trace the derivative of this order, for any number of outputs. The results are then `coo_array`s with
        the output on the first axis, and each set of inputs once, in rising order, on the others.

    Returns
    -------
    pattern : scipy.sparse.csr_array
        A 1 at every entry, with outputs and inputs in C order.
    known : scipy.sparse.csr_array
        Only with ``constants=True``: the constant entries, for ``color_matrix(pattern, known=known)``.

    Raises
    ------
    InputError
        If the code cannot be followed, as with a Python branch on `x` or a call into compiled code. When
        sampling, if `f` fails close to `x`, drifts from call to call, or has too many dense rows to store.

    Warns
    -----
    RuntimeWarning
        If an argument that is all zeros hides entries, or sampling meets dense rows.

    See Also
    --------
    detect_stencil : For any code on a grid, in fewer calls.
    Jacobian : Finds the pattern itself, if it is given none.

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
    require_flags(constants=constants, hessian=hessian, vary_args=vary_args)
    method = choice("method", method, ("trace", "sample", "auto"))
    worker_count(n_jobs)
    if depth is not None and not hessian:
        raise InputError("depth refines the pattern of a Hessian. Pass hessian=True, or leave depth out.")
    if method == "sample" and (constants or hessian):
        raise InputError(
            'constants and hessian need method="trace". For a Hessian, sample its gradient instead.'
        )
    if derivative is not None:
        derivative = whole_number("derivative", derivative, 1, MAX_ORDER)
        if hessian or method == "sample":
            raise InputError('derivative needs method="trace", and takes the place of hessian=True.')
    levels = None
    if hessian:
        levels = MAX_INDEX if depth is None else min(whole_number("depth", depth, 0), MAX_INDEX)
    function = Sampled.of(f, x, args, argnum, bounds, int(n_jobs))
    if hessian and function.value.size != 1:
        raise InputError(
            f"For a Hessian, f must return one number, not {function.value.size:,}. Return their sum or, "
            "if f is the gradient, leave out hessian=True."
        )
    if vary_args:
        function.variation = ALL_FLOATS
    has_zeros = not vary_args and bool(function.arguments.data(ALL_ZERO))

    with function.restoring():
        if derivative is not None:
            tensors = traced_tensor(function, derivative)
            if has_zeros and _zeros_hide(function, None, traced_matrix(function)):
                warn_of_zeros()
            return tensors if constants else tensors[0]
        matrix = None
        if method != "sample":
            try:
                matrix = traced_matrix(function, levels)
            except InputError:
                if method == "trace" or hessian:
                    raise
        if matrix is None:
            pattern, hides = _sampled(function, has_zeros)
        else:
            pattern, hides = pattern_of_values(matrix), has_zeros and _zeros_hide(function, levels, matrix)
    if hides:
        warn_of_zeros()
    if not constants:
        return pattern
    return pattern, csr_array(pattern.shape) if matrix is None else finite_part(matrix)


def _sampled(function: Sampled, has_zeros: bool) -> tuple[csr_array[Any], bool]:
    """The pattern, and whether other values for the arguments that are all zeros add to it."""
    sampler = PatternSampler(function)
    sampler.run()
    if len(dense := dense_rows_of(sampler.pattern)):
        warnings.warn(
            f"{named(dense)} much of x, so a column coloring needs about as many "
            'colors. Leave such rows out of f, or use partition="both". On more than 512 inputs, their '
            "pattern may have spare entries.",
            RuntimeWarning,
            stacklevel=3,
        )
    function.variation = ALL_ZERO
    return pattern_of_values(sampler.pattern), has_zeros and sampler.misses_entries()


def _zeros_hide(function: Sampled, levels: int | None, matrix: csr_array[Any]) -> bool:
    """Whether the trace has more entries with other values for the arguments that are all zeros."""
    function.variation = ALL_ZERO
    random, pattern = np.random.default_rng(0), pattern_of_values(matrix)
    for kind in ("positive", "negative"):
        arguments = function.drawn_arguments(partial(shares_of, kind, random))
        with suppress(InputError):
            if (pattern_of_values(traced_matrix(function, levels, arguments)) > pattern).nnz:
                return True
    return False
