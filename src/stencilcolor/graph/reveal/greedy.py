"""Greedy colorings that reveal more, after Rostami's Algorithms 3.2, 3.4 and 3.5.

Each column takes its first free color and brings along partners that reveal much beside it. The
thesis holds a partner against that one column, which can give an invalid coloring. Here it is held
against the whole color class, and sought among a fixed number of candidates, which keeps the time linear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.pattern import Pattern, active_columns
from stencilcolor.core.search.budget import Budget

_SLICE = 4_000_000
"""Steps between two looks at the clock."""
_CANDIDATES = 64
"""Columns among which partners are sought. A fixed number keeps the time linear."""
_STEPS_OF_A_COLUMN = 4
"""What pricing a column costs apart from its entries."""
_EMPTY, _ONE, _SEVERAL, _REQUIRED = range(4)
"""What a row holds in one color: no entry, one or several that are not required, or a required one."""
_CONFLICT = -(2**40)


class Pairing(NamedTuple):
    balance: int
    """The most partners that a column brings along. 0 is the plain greedy coloring."""
    fewest_required: bool = True
    """Among the partners that reveal the most, take those with the fewest required entries."""


PAIRINGS = (Pairing(1, fewest_required=False), Pairing(1), Pairing(6), Pairing(10), Pairing(0))


def color_with_partners(pattern: Pattern, pairing: Pairing, most: int, budget: Budget) -> Indices | None:
    """Colors in the natural order, or None if `most` colors or the time do not suffice."""
    size = len(pattern.column_start) - 1
    required = np.bincount(pattern.row_columns[pattern.row_required], minlength=size)
    columns = np.flatnonzero(active_columns(pattern)).astype(np.int32)
    ties = required.astype(np.int32) if pairing.fewest_required else np.zeros(size, dtype=np.int32)
    ranked = columns[np.lexsort((ties[columns], (required - np.diff(pattern.column_start))[columns]))]
    following = np.full(size + 1, size, dtype=np.int32)
    following[np.append(size, ranked)[:-1]] = ranked
    require_memory(
        len(pattern.row_start) * most, "Recoloring", "Leave out reveal=, or allow it fewer colors."
    )
    held = np.zeros((len(pattern.row_start) - 1, most), dtype=np.int8)
    colors = np.full(size, -1, dtype=np.int32)
    done = 0
    while done < len(columns):
        if done < 0 or budget.expired():
            return None
        done = _color(pattern, columns, done, pairing.balance, ties, following, held, colors)
    return colors


@kernel
def _gain(pattern: Pattern, held: NDArray[np.int8], column: int, color: int) -> int:
    """How many more entries are revealed once the column joins the color, required ones aside."""
    gain = 0
    for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
        there, required = held[pattern.column_rows[entry], color], pattern.column_required[entry]
        if there == _REQUIRED or (required and there != _EMPTY):
            return _CONFLICT
        gain += int(there == _EMPTY and not required) - int(there == _ONE)
    return gain


@kernel
def _join(pattern: Pattern, held: NDArray[np.int8], colors: Indices, column: int, color: int) -> None:
    colors[column] = color
    for entry in range(pattern.column_start[column], pattern.column_start[column + 1]):
        row = pattern.column_rows[entry]
        held[row, color] = (
            _REQUIRED if pattern.column_required[entry] else min(held[row, color] + 1, _SEVERAL)
        )


@kernel
def _color(
    pattern: Pattern,
    columns: Indices,
    done: int,
    balance: int,
    ties: Indices,
    following: Indices,
    held: NDArray[np.int8],
    colors: Indices,
) -> int:
    """Go on from `columns[done]` for one slice. Returns how many are done, or -1 for lack of colors.

    `following` links the candidates, those with the most to reveal first, from and to its last place.
    `held` says what each row holds in each color.
    """
    end, start = len(colors), pattern.column_start
    partners = np.empty(_CANDIDATES, dtype=np.int64)
    work = 0
    while done < len(columns) and work < _SLICE:
        column = np.int64(columns[done]).item()
        done += 1
        if colors[column] >= 0:
            continue
        color = np.int64(0).item()
        while color < held.shape[1] and _gain(pattern, held, column, color) == _CONFLICT:
            color += 1
        if color == held.shape[1]:
            return -1
        _join(pattern, held, colors, column, color)
        work += (color + 1) * (_STEPS_OF_A_COLUMN + start[column + 1] - start[column])

        best, found, seen, last = _CONFLICT + 1, 0, 0, end
        while balance and seen < _CANDIDATES and following[last] != end:
            other = np.int64(following[last]).item()
            if colors[other] >= 0:
                following[last] = following[other]
                continue
            last, seen = other, seen + 1
            work += _STEPS_OF_A_COLUMN + start[other + 1] - start[other]
            gain = _gain(pattern, held, other, color)
            if gain < best or (gain == best and ties[other] > ties[partners[0]]):
                continue
            if gain > best or ties[other] < ties[partners[0]]:
                best, found = gain, 0
            partners[found] = other
            found += 1
        for partner in partners[: min(found, balance)]:
            if _gain(pattern, held, partner, color) != _CONFLICT:
                _join(pattern, held, colors, partner, color)
    return done
