"""Checking the rule of a tile or a grid coloring, at a cost that does not grow with the grid."""

from dataclasses import replace
from math import gcd, lcm, prod

import numpy as np

from stencilcolor.checker.grid.couplings import Box, reads_by_equation, seeded_boxes
from stencilcolor.checker.grid.rows import check_rows, check_windows, follows_formula
from stencilcolor.checker.grid.tree import check_tree
from stencilcolor.core.arrays import Array, Flags, Integers, count_colors
from stencilcolor.core.errors import InvalidColoring, plural
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rotation import DIAL, Rotation

_MOST_SAMPLED = 10**6
"""Points around a rotation's sample of rows. The sample only improves the message, so it must be quick."""


def check_rule(result: Tile | GridColoring) -> None:
    """Raise unless the colors expose every required entry directly, and are 0 .. num_colors - 1.

    The colors are counted as the rule holds them. Arrays narrow them to the type that `num_colors` needs,
    which therefore changes none.
    """
    if isinstance(result, Tile):
        _check_lattice(result.rule, result.stencil, "column")
        _check_count(result, result.rule.cells)
        return
    rule, stencil = result.rule, result.colored_stencil
    if isinstance(rule, Lattice):
        _check_lattice(rule, stencil, result.partition)
        colors = lattice_colors(rule, stencil, result.grid)
    elif isinstance(rule, Blocks):
        rows = [_telling_rows(runs, reach) for runs, reach in zip(rule.runs, stencil.reach, strict=True)]
        colors = check_windows(replace(result, num_colors=count_colors(rule.table)), rows)
    elif isinstance(rule, Rotation):
        colors = _check_rotation(rule, result)
    else:
        check_tree(result)
        colors = np.arange(result.num_colors)
    _check_count(result, colors)


def lattice_colors(rule: Lattice, stencil: Stencil, grid: Grid) -> Array:
    """The colors of the cells that the grid's seeded columns lie on. A thin grid may miss some."""
    met = np.zeros(rule.cells.shape, dtype=np.bool_)
    for field, boxes in enumerate(seeded_boxes(stencil, grid)):
        for box in boxes:
            if not met[..., field].all():
                met[..., field] |= _cells_under(rule, box)
    return rule.cells[met]


def _cells_under(rule: Lattice, box: Box) -> Flags:
    """Begins with the box's corner, and doubles what is covered along one axis after the other."""
    shape = rule.cells.shape[:-1]
    if all(len(axis) >= side for axis, side in zip(box, shape, strict=True)):
        return np.ones(shape, dtype=np.bool_)
    numbering = Lattice(rule.basis, np.arange(prod(shape)).reshape(*shape, 1))
    met = np.zeros(prod(shape), dtype=np.bool_)
    met[numbering.at([np.array([axis.start]) for axis in box])] = True
    for axis, period in enumerate(rule.period):
        covered, length = 1, min(len(box[axis]), period)
        while covered < length:
            step = min(covered, length - covered)
            points = list(np.unravel_index(np.flatnonzero(met), shape))
            points[axis] = points[axis] + step
            met[numbering.at(points)] = True
            covered += step
    return met.reshape(shape)


def _check_count(result: Tile | GridColoring, colors: Array) -> None:
    used = np.unique(colors[colors >= 0])
    if len(used) != result.num_colors or (len(used) and used[-1] != len(used) - 1):
        raise InvalidColoring(
            f"The result claims {plural(result.num_colors, 'color')}, numbered from 0, but it has "
            f"{len(used)}, up to {used.max(initial=-1)}."
        )
    if result.lower_bound > result.num_colors:
        raise InvalidColoring(
            f"The lower bound {result.lower_bound} is above the {len(used)} colors that do."
        )


def _check_lattice(rule: Lattice, stencil: Stencil, side: str) -> None:
    """Every row of the endless grid is a translate of one of the rows over the cells.

    Under a formula a translation only renames the colors, so that one row stands for all.
    """
    by_formula = rule.formula is not None and follows_formula(rule, rule.formula)
    sides = [1 if by_formula else width for width in rule.cells.shape[:-1]]
    rows = [np.arange(width) + reach for width, reach in zip(sides, stencil.reach, strict=True)]
    check_rows(stencil, Grid.endless(stencil), rule.at, rows, side)
    if rule.formula and not by_formula:
        raise InvalidColoring("The formula does not give the tile's colors.")


def _telling_rows(runs: tuple[Run, ...], reach: int) -> Integers:
    """The ends of each run and one period clear of them. Any other row sees what one of these sees."""
    rows, start = [], 0
    for length, _, period in runs:
        rows.append(np.arange(start, start + min(period + 2 * reach, length)))
        start += length
        rows.append(np.arange(start - min(2 * reach, length), start))
    return np.unique(np.concatenate(rows))


def _check_rotation(rule: Rotation, coloring: GridColoring) -> Integers:
    """In exact arithmetic: two columns of a row are a whole arc apart, whatever the rounding to marks."""
    stencil, grid = coloring.colored_stencil, coloring.grid
    sample = [np.arange(min(side, 8 if stencil.dims < 3 else 3)) for side in grid.shape]
    if prod(8 + 2 * reach for reach in stencil.reach) < _MOST_SAMPLED:
        check_windows(coloring, sample)  # names a row where it can
    axes = zip(rule.turns, rule.cycles, grid.periodic, strict=True)
    stops = lcm(*(cycle // gcd(turns, cycle) for turns, cycle, wraps in axes if wraps))
    # Each arc needs a stop in its upper half, where rounding down by a mark for each axis cannot push it out.
    if stops < 2 * rule.num_colors or DIAL // rule.num_colors < 2 * stencil.dims:
        raise InvalidColoring("The rotation stops at too few angles to be sure of meeting every color.")

    unit = lcm(*rule.cycles)  # a mark is this many units
    turn = unit * DIAL
    arc = unit * (-(-DIAL // rule.num_colors) + stencil.dims)
    for equation, reads in enumerate(reads_by_equation(stencil, Grid.endless(stencil))):
        pointers = []
        for offset, field, required in reads:
            if rule.phases[field] >= 0:
                steps = zip(offset, rule.turns, rule.cycles, strict=True)
                angle = rule.phases[field] * unit + sum(
                    x * turns * turn // cycle for x, turns, cycle in steps
                )
                pointers.append((angle % turn, offset, required))
            elif required:
                raise InvalidColoring(f"The field {stencil.fields[field]} is required, but has no color.")
        pointers.sort()
        for one, other in zip(pointers, pointers[1:] + pointers[:1], strict=True):
            if one is not other and (one[2] or other[2]) and (other[0] - one[0]) % turn < arc:
                raise InvalidColoring(
                    f"In the rows of {stencil.fields[equation]}, the columns at the offsets {one[1]} and "
                    f"{other[1]} are less than one color apart on the dial."
                )
    return np.arange(rule.num_colors if any(seeded_boxes(stencil, grid)) else 0)
