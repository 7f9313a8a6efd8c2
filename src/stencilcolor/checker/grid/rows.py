"""Checking chosen rows of a grid, straight from the definition."""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod

import numpy as np

from stencilcolor.checker.grid.couplings import reads_by_equation
from stencilcolor.core.arrays import Array, Colors, Integers
from stencilcolor.core.errors import InputError, InvalidColoring
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.formula import Formula
from stencilcolor.core.rules.lattice import Lattice

Lookup = Callable[[Sequence[Array], Array], Colors]
"""The colors at coordinates and fields. A coordinate of -1 is outside, and any color will do there."""

_ENTRIES_AT_ONCE = 2**19
"""Entries in one NumPy step, which keeps each 64-bit temporary at 4 MB."""
_MOST_ENTRIES = 10**9
"""Entries in all distinct rows. More would take many minutes, and no time limit applies to colors."""


def follows_formula(rule: Lattice, formula: Formula) -> bool:
    """Whether the formula repeats with the lattice and gives the colors of its cells."""
    repeats = not formula([*rule.basis.T, np.zeros(1, dtype=np.int64)]).any()
    return repeats and np.array_equal(formula(np.indices(rule.cells.shape, sparse=True)), rule.cells)


def check_rows(stencil: Stencil, grid: Grid, colors_at: Lookup, rows: Sequence[Integers], side: str) -> None:
    """Check the rows at every combination of the coordinates in `rows`.

    For a row partition, pass the transposed stencil and `side="row"`.
    """
    shape = tuple(map(len, rows))
    if prod(shape) * len(stencil.couplings) > _MOST_ENTRIES:
        raise InputError(
            f"This rule is too large to check: it has {prod(shape):,} distinct rows. Check a smaller grid."
        )
    landings = [_landings(*axis) for axis in zip(rows, stencil.reach, grid.shape, grid.periodic, strict=True)]

    def name(point: Sequence[int], field: int) -> str:
        text = f"({', '.join(str(int(x)) for x in point)})"
        return f"{stencil.fields[field]} at {text}" if len(stencil.fields) > 1 else text

    for equation, reads in enumerate(reads_by_equation(stencil, grid)):
        if not any(required for _, _, required in reads):
            continue
        steps = np.array([offset for offset, _, _ in reads]) + stencil.reach
        fields, required = (np.array([read[part] for read in reads]) for part in (1, 2))
        chunk = max(_ENTRIES_AT_ONCE // len(reads), 1)
        for start in range(0, prod(shape), chunk):
            where = np.unravel_index(np.arange(start, min(start + chunk, prod(shape))), shape)
            points = [landings[axis][where[axis][:, None], steps[:, axis]] for axis in range(len(shape))]
            present = np.logical_and.reduce([x >= 0 for x in points])
            colors = np.where(present, colors_at(points, fields), -1).astype(np.int64)
            if fault := _first_fault(colors, required & present):
                row, entries = fault
                here = name([x[at[row]] for x, at in zip(rows, where, strict=True)], equation)
                here = f"{'row' if side == 'column' else 'column'} {here}"
                named = " and ".join(
                    name([x[row, entry] for x in points], fields[entry]) for entry in entries
                )
                if len(entries) == 1:
                    raise InvalidColoring(f"The {here} needs the {side} {named}, which has no color.")
                raise InvalidColoring(
                    f"In the {here}, the {side}s {named} share color {colors[row, entries[0]]}."
                )


def check_windows(coloring: GridColoring, rows: Sequence[Integers]) -> Colors:
    """Check those rows against the very windows that a user gets, and return the colors around them."""
    stencil, grid = coloring.colored_stencil, coloring.grid
    landings = (_landings(*axis) for axis in zip(rows, stencil.reach, grid.shape, grid.periodic, strict=True))
    needed = [np.unique(landing[landing >= 0]) for landing in landings]
    require_memory(
        16 * prod(map(len, needed)) * grid.num_fields, "Checking this rule", "Check a smaller grid."
    )
    table = _assembled(coloring.window, needed)

    def colors_at(points: Sequence[Array], fields: Array) -> Colors:
        colors: Colors = table[(*map(np.searchsorted, needed, points), fields)]
        return colors

    check_rows(stencil, grid, colors_at, rows, coloring.partition)
    return table


def _first_fault(colors: Integers, required: Array) -> tuple[int, list[int]] | None:
    """A row, with its required entry that has no color, or with two entries that clash."""
    if len(blanks := np.argwhere(required & (colors < 0))):
        row, entry = blanks[0]
        return row, [entry]
    keys = np.sort(2 * colors + np.where(required, 0, 1), axis=1)  # in a color, required entries come first
    if len(clashes := np.argwhere((keys[:, :-1] // 2 == keys[:, 1:] // 2) & (keys[:, :-1] % 2 == 0))):
        row, place = clashes[0]
        alike = np.flatnonzero(colors[row] == keys[row, place] // 2)
        return row, sorted(alike[np.argsort(~required[row, alike], kind="stable")[:2]])
    return None


def _landings(rows: Integers, reach: int, side: int, wraps: bool) -> Integers:
    """For each row and each step from -reach to reach, the coordinate that it reads, or -1."""
    reached = rows[:, None] + np.arange(-reach, reach + 1)
    return reached % side if wraps else np.where(reached < side, np.maximum(reached, -1), -1)


def _assembled(window: Callable[[Sequence[range]], Colors], needed: list[Integers]) -> Colors:
    """The colors at every combination of the sorted coordinates, fetched a solid box at a time."""
    stretches = [np.split(np.arange(len(x)), np.flatnonzero(np.diff(x) > 1) + 1) for x in needed]
    table = None
    for box in product(*stretches):
        part = window([range(int(x[at[0]]), int(x[at[-1]]) + 1) for x, at in zip(needed, box, strict=True)])
        if table is None:
            table = np.empty((*map(len, needed), part.shape[-1]), dtype=part.dtype)
        table[tuple(slice(at[0], at[-1] + 1) for at in box)] = part
    assert table is not None
    return table
