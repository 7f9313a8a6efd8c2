"""Symmetric and two-sided colorings from above: greedy passes, then a descent one color at a time."""

from functools import partial

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.greedy.orders import ORDERS, Order, natural
from stencilcolor.graph.symmetric.acyclic_search import AcyclicSearch
from stencilcolor.graph.symmetric.adjacency import Adjacency, edge_pattern
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.graph.symmetric.star_search import FAULTS, FEWEST_FAULTS, MOST_CELLS, StarSearch

SYMMETRIC_ORDERS = ("natural", "largest-first", "smallest-last", "incidence-degree")
"""Those that go by degrees alone. The others follow a plain coloring as they make it."""

_MOST_PATHS = 3e7
"""Paths of two edges. Orders by distance two walk them all, and this many take a fraction of a second."""
_MOST_PATHS_OF_AN_ENTRY = 50
"""A graph with more has a dense row."""
_SLICE = 4_000_000
"""Steps between two looks at the clock."""
DESCENT_STEPS = 3 * STEPS_PER_SECOND
"""All that one descent may take, so that it fits into the default time limit."""
_MOST_PATIENCE = 0.3 * STEPS_PER_SECOND
"""Steps without a gain. One stalled search takes at most a tenth of the descent."""
_SETUP_STEPS_OF_AN_ENTRY = 10
"""For filling the tables of a search."""
_TWO_SIDED_CHANGES = ((0, -1), (-1, 0), (1, -2), (-2, 1))
"""To the numbers of column colors and row colors. The last two trade two colors for one."""


def greedy(graph: Adjacency, order: Indices, substitution: bool, budget: Budget) -> Indices:
    if substitution:
        return acyclic_coloring(graph, order, budget)
    colors = star_coloring(graph, order, budget)
    # Beside a dense row, the cautious pass would give every neighbor a color of its own, and slowly.
    if (
        count_colors(colors) > 2
        and _num_paths(graph) <= max(_MOST_PATHS, _MOST_PATHS_OF_AN_ENTRY * len(graph.neighbors))
        and not budget.expired()
    ):
        return min(colors, star_coloring(graph, order, budget, cautious=True), key=count_colors)
    return colors


def best_greedy(graph: Adjacency, substitution: bool, floor: int, budget: Budget) -> Indices:
    """The best of all orders, by the degrees in the graph and by those at distance two."""
    patterns = [edge_pattern(graph)]
    if _num_paths(graph) <= _MOST_PATHS:
        rows = graph.start, graph.neighbors, np.ones(len(graph.neighbors), dtype=np.bool_)
        patterns.append(Pattern(*rows, *rows))

    def attempt(order: Order, pattern: Pattern, budget: Budget) -> Indices:
        return greedy(graph, order(pattern, budget), substitution, budget)

    tasks = [partial(attempt, natural, patterns[0])]
    tasks += [
        partial(attempt, ORDERS[name], pattern)
        for pattern in patterns
        for name in SYMMETRIC_ORDERS
        if name != "natural"
    ]
    found = run_in_order(tasks, budget, budget.n_jobs, lambda c: count_colors(c) <= floor or budget.expired())
    return min(found, key=count_colors)


def search(
    graph: Adjacency,
    colors: Indices,
    substitution: bool,
    floor: int,
    budget: Budget,
    scale: float = 1.0,
    seed: int = 0,
) -> Indices:
    """Local search from `colors`, which must be an acyclic coloring for `substitution`."""
    colors = descend(graph, colors, substitution, floor, budget, scale, seed)
    if substitution and count_colors(colors) > floor and not _is_full(graph) and not budget.expired():
        # An acyclic coloring solves for every entry and keeps all neighbors apart, which is more than needed.
        direct = best_greedy(graph, False, floor, budget)
        colors = min(colors, descend(graph, direct, False, floor, budget, scale / 2, seed), key=count_colors)
    return colors


def descend(
    graph: Adjacency,
    colors: Indices,
    acyclic: bool,
    floor: int,
    budget: Budget,
    scale: float = 1.0,
    seed: int = 0,
) -> Indices:
    """A coloring with fewer colors, down to `floor`, or the same one. A `scale` of 1 is a few seconds.

    With `acyclic`, the colors must be an acyclic coloring. Else they must allow direct recovery.
    """
    count = graph.cost(colors).total
    if not acyclic and graph.size * count > MOST_CELLS:
        return colors
    patience = scale * _patience(graph, count)
    work = scale * DESCENT_STEPS
    kind = AcyclicSearch if acyclic else StarSearch
    changes = list(_TWO_SIDED_CHANGES) if graph.num_columns < graph.size else [(-1, 0)]
    while changes and work > 0 and graph.cost(colors).total > floor and not budget.expired():
        change = changes.pop(0)
        palettes = [count_colors(side) + more for side, more in zip(graph.sides(colors), change, strict=True)]
        if min(palettes) < 0:
            continue
        trial = _without_smallest_classes(graph, colors, palettes)
        search = kind.of(graph, trial, palettes, seed=seed + sum(palettes))
        work -= _mend(graph, search, patience, work, budget)
        if not search.state[FAULTS]:
            colors = graph.without_gaps(trial)
            changes.insert(min(len(changes), 1), change)
    return colors


def color_afresh(
    graph: Adjacency, num_colors: int, acyclic: bool, budget: Budget, scale: float, seed: int
) -> Indices | None:
    """One local search that starts without any colors, which suits a small graph. None if it stalls."""
    colors = np.full(graph.size, -1, dtype=np.int32)
    search = (AcyclicSearch if acyclic else StarSearch).of(graph, colors, [num_colors, 0], seed)
    _mend(graph, search, scale * _patience(graph, num_colors), budget.steps_left, budget)
    return None if search.state[FAULTS] else graph.without_gaps(colors)


def _mend(
    graph: Adjacency, search: AcyclicSearch | StarSearch, patience: float, work: float, budget: Budget
) -> int:
    """Run until no fault is left, or `patience` steps bring no gain. Returns the steps taken."""
    step = int(min(patience / 8, _SLICE)) + 1
    spent, stalled = _SETUP_STEPS_OF_AN_ENTRY * len(graph.neighbors), 0
    while search.state[FAULTS] and stalled < patience and spent < work and not budget.expired():
        record = search.state[FEWEST_FAULTS]
        search.run(graph, step)
        stalled = 0 if search.state[FEWEST_FAULTS] < record else stalled + step
        spent += step
    budget.spend(spent)
    return spent


def _without_smallest_classes(graph: Adjacency, colors: Indices, palettes: list[int]) -> Indices:
    """The classes with the fewest entries lose their color, until each side fits its palette."""
    trial = colors.copy()
    for part, degrees, palette in zip(
        graph.sides(trial), graph.sides(np.diff(graph.start)), palettes, strict=True
    ):
        sizes = np.bincount(part + 1, weights=degrees, minlength=1)[1:]
        part[np.isin(part, np.argsort(-sizes, kind="stable")[palette:])] = -1
    return graph.without_gaps(trial)


def _patience(graph: Adjacency, num_colors: int) -> float:
    """Steps without a gain after which a search gives up: enough to price every vertex 2,000 times."""
    return min(2000.0 * len(graph.neighbors) * (num_colors + 4), _MOST_PATIENCE)


def _num_paths(graph: Adjacency) -> float:
    return float(np.square(np.diff(graph.start), dtype=np.float64).sum())


def _is_full(graph: Adjacency) -> bool:
    loops = np.count_nonzero(graph.sources() == graph.neighbors)
    return bool(graph.required.all()) and loops == len(graph.active())
