"""The warning for a wrong entry, with its cause where that can be told."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.differences.calibration import Doubt
from stencilcolor.derivatives.guard.inquiry import Finding


class Complaint(NamedTuple):
    """What follows "The Jacobian is". A later complaint with the same remedy repeats the first one's text."""

    fault: str
    remedy: str


class _Numbering(NamedTuple):
    """One way in which a function may number the unknowns of a grid."""

    grid: Grid
    order: Literal["C", "F"] = "C"

    def place(self, index: int) -> tuple[Point, int]:
        """The point and the field."""
        place = [int(part) for part in np.unravel_index(index, self.grid.array_shape, self.order)]
        field = 0 if self.grid.field_axis is None else place.pop(self.grid.field_axis)
        return tuple(place), field

    def coupling(self, row: int, column: int) -> tuple[int, int, Point]:
        (here, equation), (there, field) = self.place(row), self.place(column)
        steps = zip(here, there, self.grid.shape, self.grid.periodic, strict=True)
        return equation, field, tuple(_step(*step) for step in steps)


def warn(message: str) -> None:
    """A `RuntimeWarning` at the line that called the `Jacobian`, however deep inside it arises."""
    frame, level, folder = inspect.currentframe(), 1, Path(__file__).parent.parent
    while frame and frame.f_back and Path(frame.f_code.co_filename).is_relative_to(folder):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, level)


def describe(finding: Finding, coloring: Coloring, readers_of: Callable[[int], list[int]]) -> Complaint:
    """`readers_of` measures which rows depend on a column, for one product."""
    kind, row, column, measured, expected = finding
    entry, declared = f"the entry ({row}, {column})", "pattern"
    if isinstance(coloring, GridColoring):
        if coloring.domain:
            row, column = np.flatnonzero(coloring.domain.to_array())[[row, column]].tolist()
        entry, declared = f"{entry}, where {_where(coloring, row, column)},", "stencil"
    start = f"wrong: {entry} is about {measured:.6g}"
    if kind == "stale":
        remedy = "The constants are stale: pass the present values as known=."
        return Complaint(f"{start}, but its known value is {expected:.6g}.", remedy)
    if kind == "unsymmetric":
        return Complaint(
            f"{start}, but its mirror image is {expected:.6g}.", 'Color with partition="column".'
        )
    if kind == "not analytic":
        return Complaint(
            f"{start}, but the complex step gives {expected:.6g}.",
            "The function drops imaginary parts, as abs, real, norm and casts to float do. "
            'Use method="central".',
        )
    remedy = "Add it to the pattern"
    if isinstance(coloring, GridColoring):
        remedy = _grid_remedy(coloring, row, column, readers_of)
    return Complaint(
        f"{start}, but the {declared} lacks it, and maybe others.",
        f"{remedy}, and color again. Or pass repair=True.",
    )


def describe_doubt(doubt: Doubt, by_substitution: bool) -> Complaint:
    cause, row, column, error, noise = doubt
    start = f"inaccurate: no step gives the entry ({row}, {column}) to better than {error:.2g}"
    if cause == "f0":
        fault = f"inaccurate: f0 differs from the function's value by {error:.2g} in row {row}."
        return Complaint(fault, "Pass the value at these very arguments, or leave f0 out.")
    if by_substitution:
        return Complaint(
            f"{start}, because substitution passes the error of each entry on to the next.",
            'Color with recovery="direct".',
        )
    if cause == "jump":
        return Complaint(
            f"{start}, because the function jumps at x, or is infinitely steep there.",
            "Smooth the switch, or move x off it.",
        )
    if cause == "noise":
        return Complaint(
            f"{start}, because the function has noise of about {noise:.2g}.",
            'Tighten any inner solve, compute in double precision, or try method="central".',
        )
    return Complaint(
        f"{start}, because rounding of about {noise:.2g} hides the changes of the function.",
        'Take large constants out of it, or use method="central", "complex" or "jax".',
    )


def describe_scale(row: int, column: int, given: complex, better: complex) -> Complaint:
    return Complaint(
        f"inaccurate: the entry ({row}, {column}) is about {better:.6g}, but the step gives {given:.6g}.",
        "Leave out scale=, and the steps are fitted to the variables and the noise.",
    )


def _where(coloring: GridColoring, row: int, column: int) -> str:
    numbering, names = _Numbering(coloring.grid), coloring.stencil.fields
    (here, equation), (there, field) = numbering.place(row), numbering.place(column)
    if len(names) == 1:
        return f"the output at {here} reads the input at {there}"
    return f"the equation {names[equation]!r} at {here} reads the field {names[field]!r} at {there}"


def _grid_remedy(
    coloring: GridColoring, row: int, column: int, readers_of: Callable[[int], list[int]]
) -> str:
    """Another numbering is blamed only if it explains all that a few columns are seen to do."""
    grid = coloring.grid
    declared = {coupling[:3] for coupling in coloring.stencil.couplings}
    offset = _Numbering(grid).coupling(row, column)[2]
    wrapped = _Numbering(replace(grid, periodic=(True,) * len(grid.shape))).coupling(row, column)
    if wrapped[2] != offset and wrapped in declared:
        axes = [
            axis for axis, (one, other) in enumerate(zip(offset, wrapped[2], strict=True)) if one != other
        ]
        periodic = tuple(wraps or axis in axes for axis, wraps in enumerate(grid.periodic))
        return f"The function wraps around along axis {axes[0]}: pass periodic={periodic}"
    rivals = [pair for pair in _other_numberings(grid) if pair[0].coupling(row, column) in declared]
    if rivals and coloring.partition != "row" and not coloring.domain:
        columns = {column, row, grid.size // 3, grid.size // 2}
        seen = [(reader, source) for source in sorted(columns) for reader in readers_of(source)]
        for numbering, remedy in rivals:
            if all(numbering.coupling(*entry) in declared for entry in seen):
                return remedy
    return f"Add the offset {offset}"


def _other_numberings(grid: Grid) -> Iterator[tuple[_Numbering, str]]:
    fortran = "The function numbers the grid in Fortran's order: reverse the shape and each offset"
    if grid.num_fields > 1:
        layout = "blocked" if grid.layout == "interleaved" else "interleaved"
        other = replace(grid, layout=layout)
        yield _Numbering(other), f'The function has its fields {layout}: pass layout="{layout}"'
        yield _Numbering(other, "F"), fortran
        fortran += f', pass layout="{layout}"'
    yield _Numbering(grid, "F"), fortran


def _step(here: int, there: int, side: int, wraps: bool) -> int:
    return (there - here + side // 2) % side - side // 2 if wraps else there - here
