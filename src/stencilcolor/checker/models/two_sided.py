"""The checker's own CP-SAT model of two-sided and symmetric colorings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Pair = tuple[int, int]

_MOST_CLAUSES = 3_000_000
"""Clauses. A larger model takes too long even to build, so its bound stays unchecked."""


def has_symmetric_coloring(
    required: csr_array[Any], variable: csr_array[Any], num_colors: int, recovery: str, budget: Budget
) -> bool | None:
    palettes = [(range(required.shape[0]), num_colors)]
    return _solvable(_pairs(required, 0), _pairs(variable, 0), palettes, recovery == "substitution", budget)


def has_two_sided_coloring(
    required: csr_array[Any], variable: csr_array[Any], num_colors: int, budget: Budget
) -> bool | None:
    """The same question for the symmetric matrix [[0, A], [A', 0]], for each split of the colors."""
    height, width = required.shape
    wanted, present = _pairs(required, height), _pairs(variable, height)
    for by_rows in range(num_colors + 1):
        palettes = [(range(height), by_rows), (range(height, height + width), num_colors - by_rows)]
        if (found := _solvable(wanted, present, palettes, False, budget)) is not False:
            return found
    return False


def _pairs(matrix: csr_array[Any], shift: int) -> list[Pair]:
    """The entries as unordered pairs, with the columns numbered from `shift`."""
    rows, columns = matrix.nonzero()
    return sorted({_pair(i, j + shift) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)})


def _pair(first: int, second: int) -> Pair:
    return min(first, second), max(first, second)


def _solvable(
    wanted: list[Pair],
    present: list[Pair],
    palettes: Sequence[tuple[range, int]],
    substitution: bool,
    budget: Budget,
) -> bool | None:
    """An entry is solved in the row of one end, if each rival of the other end's color was solved earlier."""
    near: dict[int, set[int]] = defaultdict(set)
    for first, second in present:
        near[first].add(second)
        near[second].add(first)
    pairs = sum(len(row) ** 2 for row in near.values()) + sum(len(members) ** 2 for members, _ in palettes)
    if pairs * max(1, *(count for _, count in palettes)) > _MOST_CLAUSES:
        return None

    model = cpsat.new_model()
    takes = {}
    for members, count in palettes:
        for member in members:
            takes[member] = [model.new_bool_var("") for _ in range(count)]
            model.add_at_most_one(takes[member])
            for color in range(1, count):  # colors first appear in rising order
                earlier = [takes[other][color - 1] for other in range(members.start, member)]
                model.add_bool_or([~takes[member][color], *earlier])
            if budget.expired():
                return None

    @cache
    def alike(pair: Pair) -> Any:
        literal = model.new_bool_var("")
        for first, second in zip(takes[pair[0]], takes[pair[1]], strict=True):
            model.add_bool_or([literal, ~first, ~second])
        return literal

    unknowns = present if substitution else wanted
    solved = {pair: model.new_bool_var("") for pair in unknowns}
    step = {pair: model.new_int_var(0, len(present), "") for pair in present if substitution}
    for pair in unknowns:
        ways = []
        for row, column in sorted({pair, pair[::-1]}):
            ways.append(way := model.new_bool_var(""))
            model.add_bool_or([~way, *takes[column]])
            for rival in sorted(near[row] - {column}):
                both = [way, alike(_pair(column, rival))]
                excuse = [solved[_pair(row, rival)]] if substitution else []
                model.add_bool_or([~both[0], ~both[1], *excuse])
                if substitution:
                    model.add(step[_pair(row, rival)] < step[pair]).only_enforce_if(both)
        model.add_bool_or([~solved[pair], *ways])
        if budget.expired():
            return None
    model.add_bool_and(solved[pair] for pair in wanted)
    return cpsat.run(model, budget, symmetry_level=0)[0]
