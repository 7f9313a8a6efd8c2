"""Guesses at the stencil and the full box that a matrix came from, read off the diagonals of some rows."""

from itertools import product
from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Integers
from stencilcolor.core.limits import MAX_DIMS
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import LAYOUTS, Grid
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.matrix.columns.parts import places_of
from stencilcolor.matrix.recognition.guess import (
    FEWEST_POINTS,
    MOST_COUPLINGS,
    MOST_REACH,
    OFTEN_REQUIRED,
    Guess,
    group_by,
)

_MOST_FIELDS = 12
"""Each number of fields up to this costs a reading of the sample in both layouts."""
_SAMPLE_ENTRIES = 30_000
"""Enough to count couplings by, and few enough to read in milliseconds."""
_EDGE_ROWS = 12
"""Sampled rows on each edge of a square grid, on average. The edges give away the sides."""
_USUAL_ROWS, _LONG_ROW = 0.8, 8
"""A quantile of the row lengths, and a factor. A row longer than their product is no part of a stencil."""
_FEWEST_ON_A_DIAGONAL = 4
"""Sampled entries. Fewer can line up by chance."""
_MOST_SIDES = 40
"""Lengths that are tried for one axis, each at the cost of sorting the sample."""
_EXPLAINED = 0.7
"""The share of the entries that a guess must explain. With less, mending would undo its colors."""
_STRAIGHT = 0.95
"""A share of the entries. It leaves room for those that wrap around an axis, and for odd rows."""
_CLEARLY_BETTER = 1.3
"""The factor by which more fields must raise the share of complete rows."""
_NEARLY_BEST = 0.6
"""A reading is still tried if it has this share of the complete rows of the best."""
_GOOD_FIT = 0.5
"""A share of complete rows. Below it, the number of fields is in doubt."""
_OFTEN_WRAPPED = 0.3
"""An axis wraps if the sample has this share of the entries across its edge that wrapping would give."""
_COMMON = 0.15
"""A coupling belongs to the stencil if this share of its equation's rows has it."""


class _Sample(NamedTuple):
    """The entries of some rows. `lines` lists those rows, and `line` says which of them has the entry."""

    lines: Integers
    line: Integers
    columns: Integers
    required: Flags


class _Reading(NamedTuple):
    """A sample's entries, as couplings between the fields of points on a line."""

    grid: Grid
    equation: Integers
    field: Integers
    source: Integers
    target: Integers
    required: Flags
    rows_like: Integers
    """For each entry, how many sampled rows belong to its equation."""
    complete: float = 0.0
    """The share of rows that have every common coupling of their equation."""


def guess_boxes(pattern: Pattern) -> list[Guess]:
    """Seldom more than one guess, with the fewest fields first. A grid may leave out the last columns."""
    size = min(len(pattern.row_start), len(pattern.column_start)) - 1
    if size < FEWEST_POINTS or _on_diagonals(sample := _sample(pattern, size)) <= _EXPLAINED:
        return []
    return [guess for reading in _likely_readings(sample, size) if (guess := _stencil(reading))]


def has_straight_diagonals(pattern: Pattern) -> bool:
    """A quick test that a whole box passes, and that most masked or staggered grids fail."""
    size = min(len(pattern.row_start), len(pattern.column_start)) - 1
    return size >= FEWEST_POINTS and _on_diagonals(_sample(pattern, size)) >= _STRAIGHT


def _likely_readings(sample: _Sample, size: int) -> list[_Reading]:
    """More fields must fit clearly better, since a multiple of the right number fits too."""
    readings = [_read(sample, Grid((size,), (False,)))]
    for fields, layout in product(range(2, min(_MOST_FIELDS, size // FEWEST_POINTS) + 1), LAYOUTS):
        bar = max(_CLEARLY_BETTER * readings[-1].complete, _COMMON)
        if bar >= 1:
            break
        reading = _read(sample, Grid((size // fields,), (False,), fields, layout))
        if reading.complete > bar:
            readings.append(reading)
    best = readings[-1].complete
    # Where no reading fits well, entries are missing at random, and one field is as likely as any.
    return [
        r for r in readings if r.complete >= _NEARLY_BEST * best or (r is readings[0] and best < _GOOD_FIT)
    ]


def _sample(pattern: Pattern, size: int) -> _Sample:
    """Random rows, enough to meet the edges, and the first and last. Far too long rows are left out."""
    start = pattern.row_start
    wanted = max(_SAMPLE_ENTRIES * size // max(int(start[size]), 1), _EDGE_ROWS * isqrt(size))
    lines = np.arange(size)
    if wanted < size:
        ends = np.arange(FEWEST_POINTS)
        lines = np.union1d(np.random.default_rng(0).integers(size, size=wanted), [ends, size - 1 - ends])
    lengths = start[lines + 1] - start[lines]
    usual = lengths <= min(_LONG_ROW * np.quantile(lengths, _USUAL_ROWS), MOST_COUPLINGS)
    lines = lines[usual]
    places, line = places_of(start, lines)[0], np.repeat(np.arange(len(lines)), lengths[usual])
    return _Sample(lines, line, pattern.row_columns[places].astype(np.int64), pattern.row_required[places])


def _on_diagonals(sample: _Sample) -> float:
    """The share of the entries that lie on well filled diagonals, as those of a box do in either layout."""
    counts = np.unique(sample.columns - sample.lines[sample.line], return_counts=True)[1]
    filled = counts >= max(_COMMON / _MOST_FIELDS * len(sample.lines), _FEWEST_ON_A_DIAGONAL)
    return float(counts[filled].sum() / max(counts.sum(), 1))


def _read(sample: _Sample, line: Grid) -> _Reading:
    fields, points = line.num_fields, line.shape[0]

    def split(numbers: Integers) -> tuple[Integers, Integers]:
        return np.divmod(numbers, points)[::-1] if line.layout == "blocked" else np.divmod(numbers, fields)

    inside = (sample.lines[sample.line] < line.size) & (sample.columns < line.size)
    row = sample.line[inside]
    (sources, equations), (target, field) = split(sample.lines), split(sample.columns[inside])
    equation, source = equations[row], sources[row]
    rows_like = np.bincount(equations)[equation]
    first, kind, counts = group_by(equation, field, target - source)
    common = counts[kind] >= _COMMON * rows_like
    expected = np.bincount(equation[first], common[first], minlength=equations.max() + 1)[equations]
    complete = np.mean((np.bincount(row, common, minlength=len(equations)) == expected) & (expected > 0))
    return _Reading(
        line, equation, field, source, target, sample.required[inside], rows_like, float(complete)
    )


def _shape(reading: _Reading) -> tuple[int, ...]:
    """Split off one axis after another, from the last."""
    points, source, target = reading.grid.shape[0], reading.source, reading.target
    label = group_by(reading.equation, reading.field)[1]
    sides: tuple[int, ...] = ()
    while len(sides) < MAX_DIMS - 1:
        side = _last_side(points, label, source, target, reading.rows_like)
        if not side:
            break
        label = group_by(label, _shortest(target - source, side))[1]
        sides, points, source, target = (side, *sides), points // side, source // side, target // side
    return (points, *sides)


def _last_side(points: int, label: Integers, source: Integers, target: Integers, rows_like: Integers) -> int:
    """The length of the last axis, or 0 if there is only one.

    With a wrong length, one diagonal is two different offsets, depending on whether its entry crosses
    an edge. So the right length is one at which the entropy of the offsets does not rise.
    """
    steps = target - source
    first, _, counts = group_by(label, steps)
    common = np.abs(steps[first][counts >= _COMMON * rows_like[first]])
    near = np.unique(common[common > 2, None] + np.arange(-MOST_REACH, MOST_REACH + 1))
    near = near[(near > 2) & (2 * near <= points)]
    for side in near[np.argsort(points % near, kind="stable")][:_MOST_SIDES].tolist():
        split = group_by(label, target // side - source // side, _shortest(steps, side))[2]
        rise = float(counts @ np.log(counts) - split @ np.log(split))
        rows_on_an_edge = rows_like.max() / side
        if rise <= rows_on_an_edge / 2:
            return int(side)
    return _side_without_edges(common, near)


def _side_without_edges(diagonals: Integers, sides: Integers) -> int:
    """For diagonals that run on across the edges: about the shortest side that makes them short steps."""
    sides = sides[(sides > MOST_REACH) & (sides <= diagonals.max(initial=0))]
    steps = np.abs(_shortest(diagonals, sides[:, None]))
    fits = steps.max(axis=1, initial=0) <= np.minimum(MOST_REACH, sides // 4)
    if not fits.any():
        return 0
    fits &= sides <= sides[fits].min() + 2 * MOST_REACH
    return int(sides[fits][steps[fits].sum(axis=1).argmin()])


def _stencil(reading: _Reading) -> Guess | None:
    """The common couplings, if they explain most entries. An axis wraps if some of them do."""
    shape, fields, layout = _shape(reading), reading.grid.num_fields, reading.grid.layout
    points = prod(shape)
    if layout == "blocked" and points != reading.grid.shape[0]:
        return None
    inside = (reading.source < points) & (reading.target < points)
    equation, field = reading.equation[inside], reading.field[inside]
    source, target = reading.source[inside], reading.target[inside]
    required, rows_like = reading.required[inside], reading.rows_like[inside]
    steps = np.array(np.unravel_index(target, shape)) - np.array(np.unravel_index(source, shape))
    sides = np.array(shape)[:, None]
    offsets = _shortest(steps, sides)
    first, kind, counts = group_by(equation, field, *offsets)
    common = counts >= _COMMON * rows_like[first]
    needed = np.bincount(kind, required) >= OFTEN_REQUIRED * counts
    if not (common & needed).any() or counts[common].sum() < _EXPLAINED * len(kind):
        return None
    if common.sum() > MOST_COUPLINGS or np.abs(offsets[:, first[common]]).max() > MOST_REACH:
        return None
    wrapped = ((steps != offsets) & common[kind]).sum(axis=1)
    if_periodic = (np.abs(offsets) / sides * common[kind]).sum(axis=1)
    couplings = [
        Coupling(int(equation[entry]), int(field[entry]), tuple(offsets[:, entry].tolist()), Role(int(role)))
        for entry, role in zip(first[common], needed[common], strict=True)
    ]
    grid = Grid(shape, tuple((wrapped > _OFTEN_WRAPPED * if_periodic).tolist()), fields, layout)
    stencil = Stencil.from_couplings(couplings, [f"u{field}" for field in range(fields)])
    return Guess(stencil, grid, float(counts[common].sum() / len(kind)))


def _shortest(steps: Array, side: int | Array) -> Array:
    """The steps as they are on an axis that wraps."""
    shortest: Array = (steps + side // 2) % side - side // 2
    return shortest
