"""The map from a grid to a small table, whose slices repeat along each axis.

A cut divides one axis into runs. With a cut for each axis, each point of the grid has a cell of the table,
and colors for the cells make a `Blocks` rule.
"""

from collections.abc import Sequence

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Integers, Point
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule

Cut = tuple[Run, ...]


def cut_axis(side: int, block: int, seam: int = 0) -> Cut:
    """A block that repeats, and then `seam` points with places of their own."""
    bulk = Run(side - seam, 0, block)
    return (bulk, Run(seam, block, seam)) if seam else (bulk,)


def cut_width(cut: Cut) -> int:
    """The places that the table has along this axis."""
    return sum(run.period for run in cut)


def table_shape(cuts: Sequence[Cut]) -> Point:
    return tuple(map(cut_width, cuts))


def places_of(cut: Cut, coordinates: Array) -> Integers:
    """Where the table holds these coordinates. For those outside the grid, any place will do."""
    starts = _starts(cut)
    which = np.maximum(np.searchsorted(starts, coordinates, side="right") - 1, 0)
    _, first, period = np.array(cut)[which].T
    places: Integers = first + (coordinates - starts[which]) % period
    return places


def cells_at(shape: Point, places: Sequence[Array]) -> Integers:
    """The flat numbers of a table's cells, at every combination of places along its axes."""
    cells = places[0]
    for side, along in zip(shape[1:], places[1:], strict=True):
        cells = (cells[:, None] * side + along).ravel()
    return cells


def short_cycle(cut: Cut, reach: int) -> Integers:
    """The table's places around a short axis on which the same blocks meet as on the real one."""
    lengths = [min(-(-run.length // run.period), -(-reach // run.period) + 1) * run.period for run in cut]
    return np.concatenate(
        [run.first + np.arange(n) % run.period for run, n in zip(cut, lengths, strict=True)]
    )


def representatives(cut: Cut, margin: int) -> tuple[Integers, Array]:
    """The ends of each run and one period of its middle, and the share of the axis that each stands for."""
    points: list[int] = []
    counts: list[int] = []
    for start, (length, _, period) in zip(_starts(cut).tolist(), cut, strict=True):
        if length <= period + 2 * margin:
            points += range(start, start + length)
            counts += [1] * length
        else:
            points += [
                *range(start, start + margin + period),
                *range(start + length - margin, start + length),
            ]
            middle = [len(range(step, length - 2 * margin, period)) for step in range(period)]
            counts += [*[1] * margin, *middle, *[1] * margin]
    return np.array(points), np.array(counts) / sum(counts)


def cuts_of(rule: Rule, shape: Point, factor: int) -> tuple[Cut, ...]:
    """The cuts of the rule with periods `factor` times as long, each with places of its own."""
    if isinstance(rule, Blocks):
        given = rule.runs
    else:
        periods = rule.period if isinstance(rule, Lattice) else shape
        given = tuple(cut_axis(side, period) for side, period in zip(shape, periods, strict=True))
    axes = []
    for axis in given:
        runs, first = [], 0
        for run in (run for run in axis if run.length):
            runs.append(Run(run.length, first, min(run.length, run.period * factor)))
            first += runs[-1].period
        axes.append(tuple(runs))
    return tuple(axes)


def table_of(rule: Rule, cuts: Sequence[Cut]) -> Colors:
    """The colors of the rule, as the table for `cuts_of` it."""
    if not isinstance(rule, Blocks):
        return rule.window([range(axis[0].period) for axis in cuts])
    heads = [
        np.concatenate(
            [start + np.arange(run.period) for start, run in zip(_starts(axis), axis, strict=True)]
        )
        for axis in cuts
    ]
    return rule.table[np.ix_(*map(places_of, rule.runs, heads))]


def _starts(cut: Cut) -> Integers:
    return np.cumsum([0, *(run.length for run in cut[:-1])])
