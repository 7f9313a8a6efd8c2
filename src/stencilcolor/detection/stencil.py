"""The stencil of a function on a grid, from its values alone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from stencilcolor.core.arguments import choice, whole_number
from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, plural, shape_text
from stencilcolor.core.limits import MAX_DIMS, MAX_FIELDS
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import LAYOUTS, Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.types import Function, Layout
from stencilcolor.detection.arguments import ALL_FLOATS, ALL_ZERO, require_flags, warn_of_zeros
from stencilcolor.detection.counterexamples import NOT_REPEATABLE, StencilLearner
from stencilcolor.detection.observed_entries import ObservedEntries
from stencilcolor.detection.sampling import Sampled

_FEW_FIELDS = 8
"""A first or last axis of x that is no longer than this is guessed to hold fields."""
_WIDEST = 16
"""Points. A stencil costs a call for each point of its span, and a wider one is mostly a grid laid flat."""
_PATIENCE = 5
"""Counterexamples for each axis and field. Each costs about ten calls, so with more, sampling is cheaper."""


@dataclass(frozen=True, repr=False)
class DetectedStencil:
    """What `detect_stencil` saw of a function: all that `color_grid` or `Jacobian` needs.

    Attributes
    ----------
    stencil : Stencil
        Every offset that any row reads.
    periodic : tuple of bool
        Whether each axis wraps.
    shape : tuple of int
        The shape of the grid, without the axis of the fields.
    layout : {"interleaved", "blocked"}
        Whether the fields come last or first.
    interior : Stencil or None
        What the rows in the middle of the grid read, if anything. Wider rows at the edges add to `stencil`.
    evaluations : int
        How often the function was called.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> import numpy as np
    >>> def f(u):
    ...     return np.roll(u, 1) - u**2
    >>> found = sc.detect_stencil(f, np.ones(30))
    >>> sc.color_grid(found).num_colors
    2
    """

    stencil: Stencil
    periodic: tuple[bool, ...]
    shape: Point
    layout: Layout
    interior: Stencil | None
    evaluations: int

    def __str__(self) -> str:
        grid = Grid(self.shape, self.periodic)
        text = f"{self.stencil} on a {grid}, from {plural(self.evaluations, 'evaluation')}"
        extra = len(self.stencil.couplings) - (len(self.interior.couplings) if self.interior else 0)
        return text + (f"\n  {plural(extra, 'offset')} seen only away from the middle" if extra else "")

    def __repr__(self) -> str:
        return f"<DetectedStencil {self}>"


def detect_stencil(
    f: Function,
    x: ArrayLike,
    fields: Sequence[str] | int | None = None,
    *,
    layout: Layout | None = None,
    args: tuple[object, ...] = (),
    argnum: int | None = None,
    vary_args: bool = False,
) -> DetectedStencil:
    """Find what each output of a function on a grid reads, and which axes wrap, from its values alone.

    `f` may be any code. It is also called at random inputs of both signs, so that a derivative that vanishes
    at `x` and both sides of a switch show. It may raise or return NaN there. A branch that no trial
    reaches stays unseen. The last call is at `x`.

    Parameters
    ----------
    f : callable
        Called as ``f(x, *args)``. It returns one output for each input, shaped like `x` or flat.
    x : array_like
        A point well inside the domain of `f`, in the shape of the grid.
    fields : sequence of str or int, optional
        The names or the number of the unknowns at each point. Then `x` has one more axis, for them.
    layout : {"interleaved", "blocked"}, optional
        Whether that axis is the last or the first. It is needed only where both would fit.
    args : tuple, optional
        Further arguments of `f`.
    argnum : int, optional
        The place of `x` among the arguments, 0 by default. For ``f(t, y)``, pass ``args=(t,), argnum=1``.
    vary_args : bool, default False
        Give the floats and float arrays in `args` random values too, so that their zeros hide no offset.

    Returns
    -------
    DetectedStencil
        The stencil, with the shape, the periodic axes and the layout of its grid.

    Raises
    ------
    InputError
        If `f` has no stencil, as with a sum over the grid, gives different results for the same `x`, or
        fails close to `x`.

    Warns
    -----
    RuntimeWarning
        If an argument that is all zeros hides offsets.

    See Also
    --------
    detect_pattern : For code on a mesh, a staggered grid or none.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> import numpy as np
    >>> def f(u):
    ...     return np.roll(u, 1) - u**2
    >>> found = sc.detect_stencil(f, np.ones(30))
    >>> found.stencil.offsets, found.periodic
    (((-1,), (0,)), (True,))
    """
    names = _field_names(fields)
    require_flags(vary_args=vary_args)
    function = Sampled.of(f, x, args, argnum)
    grid = _grid(function.x.shape, None if fields is None else len(names), layout)
    if function.value.shape not in (function.x.shape, (function.x.size,)):
        raise InputError(
            f"f must return one output for each input, shaped {function.x.shape} or flat, not "
            f"{function.value.shape}. Pad the result to the grid, or use "
            'detect_pattern(method="sample").'
        )
    if not function.repeats():
        raise InputError(NOT_REPEATABLE)
    if vary_args:
        function.variation = ALL_FLOATS
    learner = StencilLearner(function, grid)
    with function.restoring():
        learner.disturb_single_inputs()
        learner.try_all_kinds()
        found = _described(learner, grid, names, function.evaluations)
        hides = not vary_args and _zeros_hide(function, learner)
    if hides:
        warn_of_zeros()
    return replace(found, evaluations=function.evaluations)


def guess_stencil(function: Sampled) -> DetectedStencil | None:
    """The stencil on a grid of x's shape, if few counterexamples settle it. A short axis holds fields."""
    shape = function.x.shape
    if function.value.shape not in (shape, (function.x.size,)):
        return None
    count, layout = None, None
    if len(shape) > 1 and min(shape[0], shape[-1]) <= _FEW_FIELDS and min(shape[0], shape[-1]) < max(shape):
        count, layout = min((shape[-1], "interleaved"), (shape[0], "blocked"), key=lambda end: end[0])
    function.stage = "looking for a stencil"
    try:
        grid = _grid(shape, count, layout)
        learner = StencilLearner(function, grid, _PATIENCE * len(grid.shape) * grid.num_fields)
        learner.disturb_single_inputs()
        if max(map(learner.everywhere.span, range(len(grid.shape)))) > _WIDEST:
            return None
        learner.try_all_kinds()
        return _described(learner, grid, _field_names(count), function.evaluations)
    except InputError:
        return None


def _zeros_hide(function: Sampled, learner: StencilLearner) -> bool:
    """Whether f reads at more offsets with other values for the arguments that are all zeros."""
    if not function.arguments.data(ALL_ZERO):
        return False
    function.variation, count = ALL_ZERO, len(learner.everywhere.reads)
    with suppress(InputError):
        learner.try_all_kinds()
        return len(learner.everywhere.reads) > count
    return True


def _described(
    learner: StencilLearner, grid: Grid, names: Sequence[str], evaluations: int
) -> DetectedStencil:
    stencil = _stencil(learner.everywhere, names)
    if stencil is None:
        raise InputError("No output of f changed with x. Check that f uses its first argument.")
    interior = _stencil(learner.middle, names)
    return DetectedStencil(
        stencil, learner.everywhere.periodic, grid.shape, cast(Layout, grid.layout), interior, evaluations
    )


def _stencil(observed: ObservedEntries, names: Sequence[str]) -> Stencil | None:
    reads = observed.reads.tolist()
    couplings = [
        Coupling(equation, field, tuple(offset), Role.REQUIRED) for equation, field, *offset in reads
    ]
    return Stencil.from_couplings(couplings, names) if couplings else None


def _field_names(fields: Any) -> Sequence[str]:
    if fields is None:
        return ["u"]
    if isinstance(fields, int | np.integer):
        return [f"u{number}" for number in range(whole_number("fields", fields, 1, MAX_FIELDS))]
    if not isinstance(fields, list | tuple) or not fields or not all(isinstance(one, str) for one in fields):
        raise InputError(
            f"fields must be a count or a list of names, such as ['u', 'v'], not {brief(fields)}."
        )
    return Stencil.coupled({(fields[0], fields[0]): [0]}, fields).fields


def _grid(shape: Point, count: int | None, layout: object) -> Grid:
    """The grid on which an array of `shape` holds `count` fields, or has no axis for them."""
    layouts = list(LAYOUTS) if layout is None else [choice("layout", layout, LAYOUTS)]
    if count is not None and shape:
        layouts = [one for one in layouts if shape[0 if one == "blocked" else -1] == count]
        if not layouts or len(shape) == 1:
            raise InputError(
                f"x has the shape {shape_text(shape)}, with no axis for {plural(count, 'field')}. Shape it "
                f'(*grid, {count}) for the "interleaved" layout, or ({count}, *grid) for "blocked".'
            )
        if len(layouts) > 1:
            raise InputError(
                'The fields could be on either end of x. Pass layout="blocked" or "interleaved".'
            )
        shape = shape[1:] if layouts[0] == "blocked" else shape[:-1]
    if not 1 <= len(shape) <= MAX_DIMS:
        raise InputError(f"x must be a grid of 1 to {MAX_DIMS} axes, besides its fields, not {len(shape)}.")
    return Grid(shape, (False,) * len(shape), count or 1, layouts[0])
