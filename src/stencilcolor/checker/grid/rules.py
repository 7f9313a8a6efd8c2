"""Checking the rule of a tile or a grid coloring, at a cost that does not grow with the grid."""

from math import gcd, lcm, prod

import numpy as np

from stencilcolor.checker.grid.bounds import check_bound
from stencilcolor.checker.grid.rows import check_rows, check_windows, follows_formula, reads_by_equation
from stencilcolor.core.arrays import Array, Integers
from stencilcolor.core.errors import InvalidColoring, plural, shape_text
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rotation import DIAL, Rotation
from stencilcolor.core.search.budget import Budget


def check_grid(result: Tile | GridColoring, budget: Budget) -> bool:
    """Raise if the colors are invalid or the bound is false. True if the bound is confirmed."""
    if isinstance(result, Tile):
        stencil, grid = result.stencil, Grid.endless(result.stencil)
        _check_count(result, _check_lattice(result.rule, stencil, grid, "column"))
        return check_bound(result.bound, stencil, grid, budget)
    if result.partition == "symmetric":
        from stencilcolor.checker.grid.symmetric import check_symmetric_grid

        return check_symmetric_grid(result, budget)

    rule, stencil, grid, side = result.rule, result.colored_stencil, result.grid, result.partition
    if isinstance(rule, Lattice):
        colors = _check_lattice(rule, stencil, grid, side)
        whole = [period + 2 * reach for period, reach in zip(rule.period, stencil.reach, strict=True)]
        corner = list(map(min, grid.shape, whole))
        if corner != whole and prod(corner) * grid.num_fields < 10**7:  # a small grid may miss some colors
            colors = result.window(list(map(range, corner)))
    elif isinstance(rule, Blocks):
        rows = [_telling_rows(runs, reach) for runs, reach in zip(rule.runs, stencil.reach, strict=True)]
        colors = check_windows(result, rows)
    elif isinstance(rule, Rotation):
        colors = _check_rotation(rule, result)
    else:
        from stencilcolor.checker.grid.tree import check_tree

        check_tree(result)
        colors = np.arange(result.num_colors)
    _check_count(result, colors)
    return check_bound(result.bound, stencil, grid, budget)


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


def _check_lattice(rule: Lattice, stencil: Stencil, grid: Grid, side: str) -> Array:
    """Every row of the endless grid is a translate of one of the rows over the cells.

    Under a formula a translation only renames the colors, so that one row stands for all.
    """
    by_formula = rule.formula is not None and follows_formula(rule, rule.formula)
    sides = [1 if by_formula else width for width in rule.cells.shape[:-1]]
    rows = [np.arange(width) + reach for width, reach in zip(sides, stencil.reach, strict=True)]
    check_rows(stencil, Grid.endless(stencil), rule.at, rows, side)
    if rule.formula and not by_formula:
        raise InvalidColoring("The formula does not give the tile's colors.")
    if any(
        wraps and length % period
        for length, wraps, period in zip(grid.shape, grid.periodic, rule.period, strict=True)
    ):
        raise InvalidColoring(f"The tile's period {shape_text(rule.period)} does not divide the {grid}.")
    return rule.cells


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
    if prod(8 + 2 * reach for reach in stencil.reach) < 10**6:
        check_windows(coloring, sample)  # names a row where it can
    axes = zip(rule.turns, rule.cycles, grid.periodic, strict=True)
    stops = lcm(*(cycle // gcd(turns, cycle) for turns, cycle, wraps in axes if wraps))
    if any(
        wraps and side % cycle
        for side, wraps, cycle in zip(grid.shape, grid.periodic, rule.cycles, strict=True)
    ):
        raise InvalidColoring(f"The rotation's cycles {shape_text(rule.cycles)} do not divide the {grid}.")
    if stops < 2 * rule.num_colors:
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
    return np.arange(rule.num_colors)
