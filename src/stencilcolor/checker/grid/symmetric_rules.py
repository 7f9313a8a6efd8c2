"""Checks the rule of a symmetric grid coloring on a small quotient. Each check returns the count of colors.

If each row of the grid maps one to one into a row of the quotient, every step of a recovery in the
quotient can be copied on the grid.
"""

from dataclasses import replace
from math import prod

import numpy as np

from stencilcolor.checker.grid.couplings import is_covered, seeded_boxes, symmetric_closure
from stencilcolor.checker.grid.rows import follows_formula
from stencilcolor.checker.grid.rules import lattice_colors
from stencilcolor.checker.matrix.recovery import Sums, require_recoverable, substituted
from stencilcolor.core.arrays import Array, Flags, Integers
from stencilcolor.core.errors import InvalidColoring, shape_text
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice

_SMALL_GRID = 300_000
"""Entries. Up to here the whole matrix is checked, which is quick and never refuses in vain."""
_KEPT_REACHES = 5
"""Reaches kept of a run, besides a period: the two rows of an entry see two each way, and one is spare."""
_REMEDY = "Check a smaller coloring."


def check_lattice(coloring: GridColoring) -> int:
    """The quotient has a row for each cell of the lattice, and an entry for each coupling of each cell."""
    rule, grid = coloring.rule, coloring.grid
    assert isinstance(rule, Lattice)
    _require_claimed(rule.cells, coloring)
    shape = rule.cells.shape[:-1]
    if rule.formula and not follows_formula(rule, rule.formula):
        raise InvalidColoring("The formula does not give the lattice's colors.")
    if prod(grid.shape) * len(coloring.stencil.couplings) <= _SMALL_GRID:
        return _check_whole(coloring)
    _require_mirrors_seeded(coloring)

    seeded = {c.field for c in coloring.stencil.couplings if c.role == Role.REQUIRED}
    couplings = [c for c in coloring.stencil.couplings if c.role != Role.KNOWN]
    require_memory(200 * prod(shape) * len(couplings), "Checking this lattice", _REMEDY)
    cells = np.where(np.isin(np.arange(grid.num_fields), list(seeded)), rule.cells, -1).reshape(
        prod(shape), -1
    )
    number = {c[:3]: index for index, c in enumerate(couplings)}
    back = np.array([number[c.field, c.equation, tuple(-x for x in c.offset)] for c in couplings])
    equations, fields, offsets, roles = (np.array([c[part] for c in couplings]) for part in range(4))
    points = np.indices(shape).reshape(len(shape), -1)
    numbering = Lattice(rule.basis, np.arange(prod(shape)).reshape(*shape, 1))
    targets = numbering.at([x[:, None] + steps for x, steps in zip(points, offsets.T, strict=True)])[..., 0]
    rows = np.arange(prod(shape))[:, None] * grid.num_fields + equations
    sums = Sums.of(rows.ravel(), cells[targets, fields].ravel())
    mirror = (targets * len(couplings) + back).ravel()

    if coloring.recovery == "direct":
        found = sums.alone() | sums.alone()[mirror]
    else:
        found = substituted(sums, mirror)
        found |= _on_open_chains(
            sums, mirror, ~found, np.tile(offsets[:, ~np.array(grid.periodic)], (len(cells), 1))
        )
    if len(lost := np.flatnonzero(np.tile(roles == Role.REQUIRED, len(cells)) & ~found)):
        cell, coupling = divmod(int(lost[0]), len(couplings))
        raise InvalidColoring(
            f"In rows like that of the point {tuple(points[:, cell].tolist())}, the entry at the offset "
            f"{couplings[coupling].offset} cannot be recovered: another column of the row has its color."
        )

    return _count(lattice_colors(rule, coloring.stencil, grid))


def check_blocks(coloring: GridColoring) -> int:
    """Direct recovery is local, so whole periods can be cut from long runs. Substitution needs a quotient."""
    rule, grid = coloring.rule, coloring.grid
    assert isinstance(rule, Blocks)
    _require_claimed(rule.table, coloring)
    if prod(grid.shape) * len(coloring.stencil.couplings) <= _SMALL_GRID:
        return _check_whole(coloring)
    short = _shortened(coloring)
    try:
        return _check_whole(replace(short, recovery="direct"))
    except InvalidColoring as error:
        if coloring.recovery == "direct":
            raise InvalidColoring(
                f"With the grid cut down to {shape_text(short.grid.shape)}: {error}"
            ) from None
    if short.grid == grid:
        return _check_whole(coloring)
    _require_mirrors_seeded(coloring)
    _check_folded(short)
    return _count(short.column_colors)


def _check_whole(coloring: GridColoring) -> int:
    colors = coloring.column_colors
    count = _count(colors)
    require_recoverable(coloring.entries, colors, colors, "symmetric", coloring.recovery)
    return count


def _shortened(coloring: GridColoring) -> GridColoring:
    """The same rule, with each run cut to at least a period and a few reaches."""
    assert isinstance(coloring.rule, Blocks)

    def cut(run: Run, reach: int) -> Run:
        spare = max(run.length - run.period - _KEPT_REACHES * reach, 0)
        return run._replace(length=run.length - spare // run.period * run.period)

    runs = tuple(
        tuple(cut(run, reach) for run in axis)
        for axis, reach in zip(coloring.rule.runs, coloring.stencil.reach, strict=True)
    )
    grid = replace(coloring.grid, shape=tuple(sum(run.length for run in axis) for axis in runs))
    return replace(coloring, grid=grid, rule=Blocks(coloring.rule.table, runs))


def _check_folded(short: GridColoring) -> None:
    """The quotient has a row for each place in the table, with the entries of all points at that place."""
    from scipy.sparse import csr_array

    assert isinstance(short.rule, Blocks)
    table, entries = short.rule.table, short.entries
    places = Blocks(np.arange(table.size).reshape(table.shape), short.rule.runs).window(
        list(map(range, short.grid.shape))
    )
    place = (np.moveaxis(places, -1, 0) if short.grid.field_axis == 0 else places).ravel()
    variable = entries.roles != Role.KNOWN
    rows, columns = entries.rows()[variable].astype(np.int64), entries.indices[variable]
    merges = len(np.unique(rows * table.size + place[columns])) < len(rows)
    if merges or ((place[rows] == place[columns]) & (rows != columns)).any():
        raise InvalidColoring("The rule repeats within one row, so substitution cannot be confirmed.")
    pattern, required = (
        csr_array((weights, (place[rows], place[columns])), shape=(table.size, table.size))
        for weights in (np.ones(len(rows)), np.where(entries.roles[variable] == Role.REQUIRED, 1.0, 0.0))
    )
    colors = np.full(table.size, -1)
    np.maximum.at(colors, place, short.column_colors)
    try:
        require_recoverable(Entries.of(pattern, required), colors, colors, "symmetric", "substitution")
    except InvalidColoring as error:
        raise InvalidColoring(
            f"With the points numbered by their place in the rule's table: {error}"
        ) from None


def _on_open_chains(sums: Sums, mirror: Integers, left: Flags, offsets: Integers) -> Flags:
    """Cycles of the quotient that drift along an open axis. On the grid, such a chain ends at an edge."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    entries = np.flatnonzero(left & (sums.place > 0))
    entries = entries[np.bincount(sums.place[entries])[sums.place[entries]] == 2]
    pairs = entries[np.argsort(sums.place[entries], kind="stable")].reshape(-1, 2)
    entries, partners = pairs.ravel(), pairs[:, ::-1].ravel()
    moves = mirror[partners] != partners
    entries, awaited = entries[moves], mirror[partners[moves]]  # an entry comes out once `awaited` has
    steps = csr_array((np.ones(len(entries)), (entries, awaited)), shape=(len(left), len(left)))
    cycle = connected_components(steps, connection="strong")[1]
    on_cycle = entries[cycle[entries] == cycle[awaited]]
    drifts = np.zeros(len(left), dtype=np.bool_)
    for along in offsets.T:
        drifts |= np.bincount(cycle[on_cycle], weights=along[on_cycle], minlength=len(left)) != 0
    found: Flags = drifts[cycle]
    return found


def _require_claimed(table: Array, coloring: GridColoring) -> None:
    """Arrays narrow the colors to the type that `num_colors` needs, which must change none."""
    if table.max() >= coloring.num_colors:
        raise InvalidColoring(
            f"The rule has a color outside the {coloring.num_colors} that the result claims."
        )


def _require_mirrors_seeded(coloring: GridColoring) -> None:
    """Near an edge, columns without a required entry are in no seed. No recovery may count on those."""
    stencil, grid = coloring.stencil, coloring.grid
    fields = zip(seeded_boxes(symmetric_closure(stencil), grid), seeded_boxes(stencil, grid), strict=True)
    if not all(is_covered(box, seeded) for needed, seeded in fields for box in needed - seeded):
        raise InvalidColoring("The rule reads from mirror images whose columns are in no seed.")


def _count(colors: Array) -> int:
    used = np.unique(colors[colors >= 0])
    if len(used) and used[-1] >= len(used):
        raise InvalidColoring("The colors of a result must count from 0 without gaps.")
    return len(used)
