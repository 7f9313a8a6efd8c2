"""The point of every unknown, on a grid with holes or with fields of different sizes.

A row next to a hole lists some of its field's couplings, still in their order, and so does a column. From
one unknown outward, a neighbor is placed once only one coupling leaves room for all the others, in the
lines of both. What stays in doubt lies where the domain is thin, and has colors to spare.
"""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.search.budget import Budget
from stencilcolor.matrix.columns.parts import places_of
from stencilcolor.matrix.recognition.guess import Guess
from stencilcolor.matrix.recognition.patch import MOST_FIELDS, OrderedStencil, read_patch

_KEY_BITS = 56
"""A key is one integer: the coordinates share these bits, and the field lies below them."""
_NOWHERE = -1
_SLICE = 50_000
"""Unknowns between two looks at the clock."""
_PLACED = 0.5
"""The share of the entries whose rows must be placed. With less, mending would undo the colors."""
_MOST_BOX = 100
"""Unknowns of the box for each one of the matrix. The box's colors are built, at about a byte each."""
_FEWEST_WRAPPED = 4
"""Entries that jump the same way across an axis. Fewer may be misplaced."""

_DONE, _NEW, _STALLED, _WOKEN = range(4)
"""The states of an unknown. A stalled one has a neighbor in doubt, and is woken when another is placed."""
_HEAD, _TAIL, _NEXT_SEED = range(3)
"""The places of `_Walk.cursors`."""
_wide, _flag = cast(Callable[[Any], int], np.int64), cast(Callable[[Any], bool], np.bool_)
"""A kernel is compiled anew for each type and each literal that another kernel passes to it."""


class _Lines(NamedTuple):
    """The rows or the columns, and for each field the changes of key along a line that has every entry."""

    start: Indices
    others: Indices
    first_step: Integers
    steps: Integers


class _Walk(NamedTuple):
    keys: Integers
    states: Array
    queue: Indices
    """A ring, which holds no unknown twice."""
    cursors: Integers
    origin: int


def guess_domain(pattern: Pattern, budget: Budget) -> Guess | None:
    """A box that holds the unknowns, and their places in it."""
    if budget.expired() or (ordered := read_patch(pattern)) is None:
        return None
    bits = _KEY_BITS // ordered.offsets.shape[1]
    shifts = bits * np.arange(ordered.offsets.shape[1])[::-1]
    keys, states = _keys(pattern, ordered, MOST_FIELDS << shifts, 1 << (bits - 1), budget)
    placed = np.flatnonzero(keys != _NOWHERE)
    explained = np.diff(pattern.row_start)[placed].sum() / len(pattern.row_columns)
    if explained < _PLACED or budget.expired():
        return None

    def coordinate(unknowns: Array, axis: int) -> Integers:
        along: Integers = (keys[unknowns] // MOST_FIELDS >> shifts[axis]) & ((1 << bits) - 1)
        return along

    rows, columns = _odd_entries(pattern, keys, states)
    num_fields = int(max(ordered.equation.max(), ordered.field.max())) + 1
    numbers, shape, periodic = np.zeros(len(placed), dtype=np.int64), [], []
    reach = np.abs(ordered.offsets).max(axis=0)
    jumps = np.abs([coordinate(columns, axis) - coordinate(rows, axis) for axis in range(len(reach))])
    jumps = jumps[:, (jumps > reach[:, None]).sum(axis=0) == 1]  # the others join two pieces of the domain
    for axis in range(len(reach)):
        along = coordinate(placed, axis)
        along -= along.min()
        period = _period(jumps[axis], reach[axis], along.max() + 1)
        shape.append(period or int(along.max()) + 1)
        periodic.append(period > 0)
        numbers = numbers * shape[-1] + (along % period if period else along)
    if prod(shape) * num_fields > _MOST_BOX * len(keys):
        return None
    places = np.full(len(keys), -1)
    places[placed] = numbers * num_fields + keys[placed] % MOST_FIELDS
    couplings = [
        Coupling(equation, field, tuple(offset), Role(int(required)))
        for equation, field, offset, required in zip(*(part.tolist() for part in ordered[:4]), strict=True)
    ]
    if len({coupling[:3] for coupling in couplings}) < len(couplings):
        return None
    stencil = Stencil.from_couplings(couplings, [f"u{field}" for field in range(num_fields)])
    return Guess(stencil, Grid(tuple(shape), tuple(periodic), num_fields), float(explained), places)


def _keys(
    pattern: Pattern, ordered: OrderedStencil, strides: Integers, middle: int, budget: Budget
) -> tuple[Integers, Array]:
    """The key and the state of each unknown. All pieces of the domain start from one origin."""
    steps = ordered.offsets @ strides + ordered.field - ordered.equation
    fields = np.arange(max(ordered.equation.max(), ordered.field.max()) + 2)
    by_column = np.lexsort((ordered.rank_in_column, ordered.field))
    first_in_column = np.searchsorted(ordered.field[by_column], fields)
    sides = (
        _Lines(pattern.row_start, pattern.row_columns, np.searchsorted(ordered.equation, fields), steps),
        _Lines(pattern.column_start, pattern.column_rows, first_in_column, -steps[by_column]),
    )
    size = min(len(pattern.row_start), len(pattern.column_start)) - 1
    walk = _Walk(
        keys=np.full(size, _NOWHERE),
        states=np.zeros(size, dtype=np.int8),
        queue=np.empty(size, dtype=np.int32),
        cursors=np.zeros(3, dtype=np.int64),
        origin=int(middle * strides.sum()),
    )
    walk.keys[ordered.center] = walk.origin
    # Lines across a periodic edge are out of order and fit nowhere. They come last, on trust.
    for trusting in (False, True):
        waiting = np.flatnonzero(walk.states == _STALLED) if trusting else np.array([ordered.center])
        waiting = waiting[np.argsort(-np.diff(pattern.row_start)[waiting], kind="stable")]
        walk.queue[: len(waiting)], walk.states[waiting] = waiting, _WOKEN
        walk.cursors[[_HEAD, _TAIL]] = 0, len(waiting)
        while _advance(sides, walk, trusting) and not budget.expired():
            pass
    return walk.keys, walk.states


def _odd_entries(pattern: Pattern, keys: Integers, states: Array) -> tuple[Integers, Indices]:
    """The rows and columns of the entries within one field, in the rows that fit no stencil."""
    odd = np.flatnonzero(states == _STALLED)
    places, start = places_of(pattern.row_start, odd)
    rows, columns = np.repeat(odd, np.diff(start)), pattern.row_columns[places]
    theirs = np.where(columns < len(keys), keys.take(columns, mode="clip"), _NOWHERE)
    keep = (theirs != _NOWHERE) & ((theirs - keys[rows]) % MOST_FIELDS == 0)
    return rows[keep], columns[keep]


def _period(jumps: Integers, reach: int, extent: int) -> int:
    """The length of an axis that wraps, or 0. The longest common jump joins its two ends."""
    counts = np.bincount(jumps, minlength=1)
    counts[: max(2 * reach, extent // 2) + 1] = 0
    common = np.flatnonzero(counts >= max(_FEWEST_WRAPPED, counts.max() / (2 * reach + 1)))
    return int(common[-1]) + 1 if len(common) else 0


@kernel
def _advance(sides: tuple[_Lines, _Lines], walk: _Walk, trusting: bool) -> bool:
    """Visit a slice of the queue, and say whether work is left."""
    keys, states, queue, cursors, _ = walk
    room = max(len(sides[0].steps), 1)
    earliest, latest, spare = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    for _ in range(_SLICE):
        if cursors[_HEAD] == cursors[_TAIL]:
            if cursors[_NEXT_SEED] == len(keys):
                return False
            _try_seed(sides, walk, cursors[_NEXT_SEED], spare)
            cursors[_NEXT_SEED] += 1
            continue
        unknown = _wide(queue[cursors[_HEAD] % len(queue)])
        cursors[_HEAD] += 1
        key, is_new, state = keys[unknown], states[unknown] == _NEW, _DONE
        for lines in sides:
            others = lines.others[lines.start[unknown] : lines.start[unknown + 1]]
            is_open = False
            for other in others:
                if other < len(keys):
                    is_open |= keys[other] == _NOWHERE
                    if is_new and states[other] == _STALLED:
                        _push(walk, _wide(other), _wide(_WOKEN), _flag(False))
            if not _match(lines, keys, unknown, key, _wide(1), earliest):
                state = _STALLED
            elif is_open:
                _match(lines, keys, unknown, key, _wide(-1), latest)
                for rank, other in enumerate(others):
                    if other >= len(keys) or keys[other] != _NOWHERE:
                        continue
                    count, found = 0, key
                    for slot in range(earliest[rank], latest[rank] + 1):
                        step, is_forced = lines.steps[slot], trusting and earliest[rank] == latest[rank]
                        if step and (is_forced or _fits(sides, keys, _wide(other), key + step, spare)):
                            count, found = count + 1, key + step
                    if count == 1:
                        keys[other] = found
                        _push(walk, _wide(other), _wide(_NEW), _is_full(sides[0], _wide(other), found))
                    else:
                        state = _STALLED
        states[unknown] = state
    return True


@kernel
def _is_full(lines: _Lines, unknown: int, key: int) -> bool:
    start, _, first_step, _ = lines
    field = key % MOST_FIELDS
    return bool(start[unknown + 1] - start[unknown] == first_step[field + 1] - first_step[field])


@kernel
def _push(walk: _Walk, unknown: int, state: int, in_front: bool) -> None:
    """Full rows go in front. They leave no doubt, and what they place guards against misreading others."""
    if in_front:
        walk.cursors[_HEAD] -= 1
    walk.queue[walk.cursors[_HEAD if in_front else _TAIL] % len(walk.queue)] = unknown
    if not in_front:
        walk.cursors[_TAIL] += 1
    walk.states[unknown] = state


@kernel
def _try_seed(sides: tuple[_Lines, _Lines], walk: _Walk, unknown: int, spare: Integers) -> None:
    """Start a further piece of the domain, from a full row that fits only one field."""
    if walk.keys[unknown] != _NOWHERE:
        return
    count = found = _wide(0)
    for field in range(len(sides[0].first_step) - 1):
        if _fits(sides, walk.keys, unknown, walk.origin + field, spare):
            count, found = count + 1, field
    if count == 1 and _is_full(sides[0], unknown, found):
        walk.keys[unknown] = walk.origin + found
        _push(walk, unknown, _wide(_NEW), _flag(False))


@kernel
def _fits(sides: tuple[_Lines, _Lines], keys: Integers, unknown: int, key: int, spare: Integers) -> bool:
    return _match(sides[0], keys, unknown, key, _wide(1), spare) and _match(
        sides[1], keys, unknown, key, _wide(1), spare
    )


@kernel
def _match(lines: _Lines, keys: Integers, unknown: int, key: int, direction: int, slots: Integers) -> bool:
    """Whether an unknown with this key could have its line.

    `slots` gets the first coupling that each entry could be, or with `direction` -1 the last. A placed
    neighbor must be at its step. No hole takes away the diagonal, whose step is 0.
    """
    start, others, first_step, steps = lines
    low, high = first_step[key % MOST_FIELDS], first_step[key % MOST_FIELDS + 1]
    length = start[unknown + 1] - start[unknown]
    slot, rank = (low, 0) if direction > 0 else (high - 1, length - 1)
    while low <= slot < high:
        other = others[start[unknown] + rank] if 0 <= rank < length else -1
        if other == unknown or other < 0:
            is_match = other == unknown and steps[slot] == 0
        elif other >= len(keys) or keys[other] == _NOWHERE:
            is_match = steps[slot] != 0
        else:
            is_match = steps[slot] != 0 and steps[slot] == keys[other] - key
        if is_match:
            slots[rank] = slot
            rank += direction
        elif steps[slot] == 0:
            return False
        slot += direction
    return not 0 <= rank < length
