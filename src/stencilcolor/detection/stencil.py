"""The stencil of a function on a grid, from its values alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stencilcolor.core.arguments import choice, whole_number
from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, plural, shape_text
from stencilcolor.core.limits import MAX_DIMS, MAX_FIELDS
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import LAYOUTS, Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.detection.counterexamples import NOT_REPEATABLE, Search
from stencilcolor.detection.observed_entries import Evidence
from stencilcolor.detection.sampling import Sampled


@dataclass(frozen=True, repr=False)
class DetectedStencil:
    """`color_grid(stencil, shape, periodic=periodic, layout=layout)` colors the function's Jacobian."""

    stencil: Stencil
    """Every offset that any row reads."""
    periodic: tuple[bool, ...]
    shape: Point
    """The grid's, without the axis of the fields."""
    layout: str
    interior: Stencil | None
    """What the rows in the middle of the grid read, if anything. Wider rows at the edges add to `stencil`."""
    evaluations: int

    def __str__(self) -> str:
        grid = Grid(self.shape, self.periodic)
        text = f"{self.stencil} on a {grid}, from {plural(self.evaluations, 'evaluation')}"
        extra = len(self.stencil.couplings) - (len(self.interior.couplings) if self.interior else 0)
        return text + (f"\n  {plural(extra, 'offset')} seen only away from the middle" if extra else "")

    def __repr__(self) -> str:
        return f"<DetectedStencil {self}>"


def detect_stencil(
    f: Callable[..., Any],
    x: Any,
    fields: Sequence[str] | int | None = None,
    *,
    layout: str | None = None,
    args: tuple[Any, ...] = (),
) -> DetectedStencil:
    """Find what each output of `f(x, *args)` reads, and which axes wrap. `f` may be any code.

    `x` has the grid's shape. With `fields`, their names or their number, it has one more axis: last for
    the "interleaved" layout, or first for "blocked". `layout` is needed only where both would fit.

    `f` is also called at random inputs of both signs, so that a derivative that vanishes at `x` and both
    sides of a switch show. It may raise or return NaN there.
    """
    names = _field_names(fields)
    function = Sampled(f, x, args)
    grid = _grid(function.x.shape, None if fields is None else len(names), layout)
    if function.value.shape not in (function.x.shape, (function.x.size,)):
        raise InputError(
            f"f must return one output for each input, shaped {function.x.shape} or flat, not "
            f"{function.value.shape}. Pad the result to the grid, or use detect_pattern."
        )
    if not function.repeats():
        raise InputError(NOT_REPEATABLE)
    search = Search(function, grid)
    search.run()
    stencil = _stencil(search.everywhere, names)
    if stencil is None:
        raise InputError("No output of f changed with x. Check that f uses its first argument.")
    interior = _stencil(search.middle, names)
    return DetectedStencil(
        stencil, search.everywhere.periodic, grid.shape, grid.layout, interior, function.evaluations
    )


def _stencil(evidence: Evidence, names: Sequence[str]) -> Stencil | None:
    reads = evidence.reads.tolist()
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
