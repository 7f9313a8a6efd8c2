"""What must hold before a rule's rows are worth checking: that it means one coloring.

A user reads a rule through arrays, windows, a formula and exported code. These agree only if the rule has
the form that all of them assume.
"""

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InvalidColoring, brief, shape_text
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rotation import DIAL, Rotation
from stencilcolor.core.rules.tree import SeparatorTree

_TILE_MODES = {("column", "direct")}
_GRID_MODES = {*_TILE_MODES, ("row", "direct"), ("symmetric", "direct"), ("symmetric", "substitution")}


def check_form(result: Tile | GridColoring) -> None:
    """Raise `InvalidColoring` unless the result's parts fit each other."""
    stencil, rule = result.stencil, result.rule
    grid, modes = (
        (Grid.endless(stencil), _TILE_MODES) if isinstance(result, Tile) else (result.grid, _GRID_MODES)
    )
    if (result.partition, result.recovery) not in modes:
        raise InvalidColoring(
            f"The partition {brief(result.partition)} with the recovery {brief(result.recovery)} is unknown."
        )
    for name, count in ("count of colors", result.num_colors), ("lower bound", result.lower_bound):
        if not isinstance(count, int | np.integer) or not 0 <= count <= MAX_INDEX:
            raise InvalidColoring(
                f"The {name} must be a whole number from 0 to {MAX_INDEX:,}, not {brief(count)}."
            )
    if (len(grid.shape), grid.num_fields) != (stencil.dims, len(stencil.fields)):
        raise InvalidColoring("The grid does not have the stencil's axes and fields.")
    if isinstance(rule, Lattice):
        _check_lattice(rule, grid)
    elif isinstance(rule, Blocks):
        _check_blocks(rule, grid)
    elif isinstance(rule, Rotation):
        _check_rotation(rule, grid)
    elif isinstance(rule, SeparatorTree):
        for leaf in rule.leaves:
            _check_table(leaf, grid)
    else:
        raise InvalidColoring(f"The rule {brief(rule)} is of no known kind.")


def _check_table(table: Array, grid: Grid) -> None:
    if table.shape[len(grid.shape) :] != (grid.num_fields,) or not table.size:
        raise InvalidColoring("The rule's table does not fit the grid.")
    if table.dtype.kind != "i" or table.min() < -1 or table.max() > MAX_INDEX:
        raise InvalidColoring(f"The rule's colors must be signed whole numbers from -1 to {MAX_INDEX:,}.")


def _check_lattice(rule: Lattice, grid: Grid) -> None:
    _check_table(rule.cells, grid)
    basis, sides = rule.basis, rule.cells.shape[:-1]
    if (
        not np.array_equal(np.tril(basis), np.diag(sides))
        or basis.min() < 0
        or (np.triu(basis, 1) >= sides).any()
    ):
        raise InvalidColoring("The lattice's basis does not fit its cells, or is not in Hermite normal form.")
    axes = zip(grid.shape, grid.periodic, rule.period, strict=True)
    if any(wraps and side % period for side, wraps, period in axes):
        raise InvalidColoring(f"The tile's period {shape_text(rule.period)} does not divide the {grid}.")
    if rule.formula and any(
        len(weights) != rule.cells.ndim or min(weights) < 0 or modulus < 1
        for weights, modulus in rule.formula.digits
    ):
        raise InvalidColoring("The formula needs a weight of 0 or more for each axis and for the field.")


def _check_blocks(rule: Blocks, grid: Grid) -> None:
    _check_table(rule.table, grid)
    if len(rule.runs) != len(grid.shape) or any(
        sum(run.length for run in runs) != side
        or any(run.length < 0 or run.period < 1 or not 0 <= run.first <= width - run.period for run in runs)
        for runs, side, width in zip(rule.runs, grid.shape, rule.table.shape, strict=False)
    ):
        raise InvalidColoring("The runs of the rule do not fit its table and the grid.")


def _check_rotation(rule: Rotation, grid: Grid) -> None:
    if (
        not len(rule.turns) == len(rule.cycles) == len(grid.shape)
        or len(rule.phases) != grid.num_fields
        or min(rule.cycles) < 1
        or not all(-1 <= phase < DIAL for phase in rule.phases)
        or not 1 <= rule.num_colors <= DIAL
    ):
        raise InvalidColoring("The rotation does not fit the grid and the dial.")
    # Exported code multiplies the turns by a coordinate in 64 bits, and has no phase for a single field.
    if not all(
        0 <= turns <= max(cycle, MAX_INDEX) for turns, cycle in zip(rule.turns, rule.cycles, strict=True)
    ):
        raise InvalidColoring("The rotation's turns must be reduced modulo its cycles.")
    if grid.num_fields == 1 and rule.phases[0] != 0:
        raise InvalidColoring("The rotation of a single field must start at the mark 0.")
    axes = zip(grid.shape, grid.periodic, rule.cycles, strict=True)
    if any(wraps and side % cycle for side, wraps, cycle in axes):
        raise InvalidColoring(f"The rotation's cycles {shape_text(rule.cycles)} do not divide the {grid}.")
