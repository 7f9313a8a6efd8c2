"""Sharing work among many quotients, of which nobody knows beforehand which one has a good coloring."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from stencilcolor.core.arrays import Indices, count_colors, without_gaps
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.conflict_graph import first_fit
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.local.tabu import Tabu
from stencilcolor.grid.upper.quotients import Quotient

_BATCH = 8
"""Quotients that are tried side by side. It is fixed, so that the result does not depend on the workers."""
_WORTH_A_THREAD = 300_000
"""Steps of an attempt, about a millisecond, below which handing it to a thread costs more than it saves."""
_SMALL = 150
"""Vertices up to which exhaustive search can finish. Beyond, it runs only if a clique needs every color."""
_FIRST_DEPTH = 40.0
"""Steps for each edge in the first turn. It doubles as the work grows fourfold, so the list grows too."""
_SPARE_EDGES = 500
"""Edges added to each graph's count, so that a tiny one gets steps enough to finish."""
_TABU_SETUP = 10
"""Steps for each neighbor, to fill the tables of a tabu search."""


class _Attempt(NamedTuple):
    colors: Indices | None
    least: int
    work: float


class Portfolio:
    """Each turn tries the quotients in order, each for longer than before, and further down the list."""

    def __init__(
        self,
        source: Iterator[Quotient | int],
        incumbent: Incumbent[Rule],
        unfold: Callable[[Lattice | Blocks], Lattice | Blocks] = lambda rule: rule,
    ) -> None:
        self._source: Iterator[Quotient | int] | None = source
        self._incumbent, self._unfold = incumbent, unfold
        self._live: list[Quotient] = []

    @property
    def exhausted(self) -> bool:
        return not (self._source or self._live)

    def improve(self, budget: Budget, work: float, turn: int) -> None:
        incumbent = self._incumbent
        stop = budget.steps_spent + work
        waiting, self._live = self._live[::-1], []
        while not (incumbent.settled or budget.used_up()) and budget.steps_spent < stop:
            # A list that has run out can afford to go deep at once.
            depth = _FIRST_DEPTH * 2**turn
            if not self._source:
                depth = max(depth, work / sum((q.edges for q in (*waiting, *self._live)), 1))
            batch = self._next_batch(waiting, budget, stop, depth)
            if not batch:
                break
            shares = [
                min(depth * (q.edges + _SPARE_EDGES), budget.steps_left / len(batch), work) for q in batch
            ]
            goal = incumbent.bound.value, incumbent.num_colors
            tasks = [partial(_attempt, q, *goal, share, turn) for q, share in zip(batch, shares, strict=True)]
            n_jobs = budget.n_jobs if min(shares) > _WORTH_A_THREAD else 1
            attempts = run_in_order(tasks, budget, n_jobs, lambda done: done.colors is not None)
            for quotient, (colors, least, spent) in zip(batch, attempts, strict=False):
                quotient.least = least
                budget.spend(spent)
                if colors is not None:
                    incumbent.offer(
                        self._unfold(quotient.rule(colors)), count_colors(colors), quotient.method
                    )
            self._live += [
                quotient for quotient in batch[: len(attempts)] if quotient.least < incumbent.num_colors
            ]
            waiting += batch[len(attempts) :][::-1]
        self._live += waiting[::-1]

    def _next_batch(
        self, waiting: list[Quotient], budget: Budget, stop: float, depth: float
    ) -> list[Quotient]:
        batch: list[Quotient] = []
        count = self._incumbent.num_colors
        while (
            len(batch) < _BATCH
            and (waiting or self._source)
            and budget.steps_spent < stop
            and not budget.used_up()
        ):
            item = waiting.pop() if waiting else next(self._source or iter(()), None)
            if item is None:
                self._source = None
            elif isinstance(item, int):
                budget.spend(item)
            elif item.overhead > stop - budget.steps_spent and not batch:
                waiting.append(item)
                break
            elif item.least < count and item.is_promising(count - 1, budget):
                batch.append(item)
                stop -= item.overhead + depth * item.edges / 4
        return batch


def _attempt(quotient: Quotient, bound: int, count: int, work: float, seed: int, budget: Budget) -> _Attempt:
    """Color the quotient with fewer than `count` colors, and then with as few as `work` finds."""
    spent, least, best = float(quotient.overhead), quotient.least, None
    if budget.expired():
        return _Attempt(None, least, 0)
    if not (built := quotient.build()):
        return _Attempt(None, 2**62, spent)
    graph, clique, cliques = built
    least = max(least, len(clique))

    def search(num_colors: int, steps: float) -> Indices | None:
        nonlocal spent, least
        tree = Backtracking(graph, num_colors, clique, cliques)
        outcome = tree.find(budget, steps)
        spent += tree.work
        least = num_colors + 1 if outcome.impossible else least
        return outcome.colors

    if least <= bound == len(clique) and (colors := search(bound, work / 2)) is not None:
        return _Attempt(without_gaps(colors), least, spent)
    colors = first_fit(graph)
    while True:
        if colors is not None and count_colors(colors) < count:
            best = without_gaps(colors)
            count = count_colors(best)
        if count <= max(least, bound) or budget.expired():
            return _Attempt(best, least, spent)
        colors = search(count - 1, work / 2) if graph.size <= _SMALL and count - 1 > len(clique) else None
        if colors is None and least < count:
            tabu = Tabu(graph, count - 1, best, seed)
            colors = tabu.find(budget, work)
            spent += tabu.work + _TABU_SETUP * len(graph.neighbors)
        if colors is None:
            return _Attempt(best, least, spent)
