"""Coloring a matrix as the grid that it seems to come from, mended where the real pattern differs.

The stencil's lower bound is dropped: it may not hold where entries are missing.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.problem.symmetry import with_mirrors_required
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.graph.conflict_graph import NO_VERTICES
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import natural
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.parts import Part, neighborhood
from stencilcolor.matrix.columns.search import REPAIR_NOISE
from stencilcolor.matrix.recognition.boxes import guess_boxes, has_straight_diagonals
from stencilcolor.matrix.recognition.guess import Guess
from stencilcolor.matrix.recognition.placement import guess_domain

_WHOLE_BOX = 0.99
"""A box that explains this share of the entries is tried before the dearer search for a domain."""
_COLUMNS_AROUND = 50
"""Columns that are searched around one that found no color, for each color: a few rings of neighbors."""
_PASSES_AROUND = 20
"""The steps of that search, for each conflict among those columns."""


def color_as_grid(
    incumbent: ColumnIncumbent, seconds: float, budget: Budget, steps: float | None = None
) -> Indices | None:
    """Offer each guess's colors, with the columns that clash in the real pattern colored anew.

    Returns the mended colors of the guess that promised most, if that was a gain, for local search
    to go on from. Among equal promises, that is the guess with the fewest columns in further colors.
    Solving a guess takes its share of `seconds`, or less if `steps` says so.
    """
    if incumbent.settled or budget.expired():
        return None
    pattern = incumbent.pattern
    hint, promise, excess = None, incumbent.num_colors, 0

    def fitted() -> bool:
        return hint is not None and not excess

    for guess, share in _guesses(pattern, budget, fitted):
        coloring = color_columns_of_grid(
            guess.stencil, guess.grid_to_color, "auto", budget.child(share * seconds, steps)
        )
        if (count := coloring.num_colors) < promise or (count == promise and excess):
            wishes = guess.wishes(coloring, len(incumbent.colors))
            mended = _mended(pattern, wishes, count, budget)
            incumbent.offer_colors(mended, f"recognized {guess}")
            if (count, further := int((mended >= count).sum())) < (promise, excess):
                hint, promise, excess = mended, count, further
        if incumbent.settled:
            break
    return hint


def _mended(pattern: Pattern, wishes: Indices, num_colors: int, budget: Budget) -> Indices:
    """Valid colors close to the wishes. A few columns past `num_colors` get a search of their surroundings.

    That search may change a column on the rim, so its colors are only wishes too.
    """
    order = natural(pattern)
    colors = color_in_order(pattern, order, wishes, budget)
    further = np.flatnonzero(colors >= num_colors).astype(np.int32)
    most = _COLUMNS_AROUND * num_colors * len(further)
    if not 0 < most < len(order) or budget.expired():
        return colors
    part = Part.of(pattern, neighborhood(pattern, further, colors >= 0, most), NO_VERTICES, budget, 0)
    if part is None:
        return colors
    search = ConflictOptimizer(part.graph, num_colors, colors[part.columns], 0, REPAIR_NOISE)
    if (found := search.find(budget, _PASSES_AROUND * len(part.graph.neighbors))) is None:
        return colors
    wishes = colors.copy()
    wishes[part.columns] = found
    return min(colors, color_in_order(pattern, order, wishes, budget), key=count_colors)


def color_as_symmetric_grid(
    incumbent: Incumbent[Indices], pattern: Pattern, graph: Adjacency, recovery: str, budget: Budget
) -> None:
    """Offer each symmetric guess's colors, until one is mended without a further color."""
    from stencilcolor.grid.symmetric.search import color_symmetric_grid

    mend = acyclic_coloring if recovery == "substitution" else star_coloring
    for guess, _ in _guesses(pattern, budget, lambda: False):
        try:
            stencil = with_mirrors_required(guess.stencil)
        except InputError:  # the guess is not symmetric
            continue
        share = budget.child(budget.seconds / 2)
        coloring = color_symmetric_grid(
            stencil, guess.grid_to_color, "auto", recovery, share, rules_only=True
        )
        colors = mend(graph, graph.active(), budget, wishes=guess.wishes(coloring, graph.size))
        part = "" if guess.places is None else "part of "
        incumbent.offer(colors, count_colors(colors), f"{stencil} on {part}a {guess.grid}")
        if count_colors(colors) <= coloring.num_colors:
            break


def _guesses(pattern: Pattern, budget: Budget, fitted: Callable[[], bool]) -> Iterator[tuple[Guess, float]]:
    """The guesses that there is time for, each with its share of that.

    Boxes and a domain are two readings of one matrix. The second is left out once the first has `fitted`.
    """
    boxes = cache(partial(guess_boxes, pattern))

    def domains() -> list[Guess]:
        return [guess] if (guess := guess_domain(pattern, budget)) else []

    readings: list[Callable[[], list[Guess]]] = [domains, boxes]
    if has_straight_diagonals(pattern) and any(box.explained >= _WHOLE_BOX for box in boxes()):
        readings.reverse()
    share = 1.0
    for read in readings:
        guesses = [] if fitted() or budget.expired() else read()
        for guess in guesses:
            if budget.expired():
                return
            report(f"Trying a {guess.grid}")
            yield guess, share / len(guesses)
        if guesses:
            share /= 2
