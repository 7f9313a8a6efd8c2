"""The last stage of "auto": searches on the hard core that take turns, each turn twice as long.

Every attempt starts afresh from the best coloring, with a seed of its own. So attempts can run on
any number of threads, and the first gain in their fixed order is the one that counts.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.results.matrix_bounds import Core
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.graph.local.tabu import Tabu
from stencilcolor.matrix.columns.hard_core import HardCore
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.obstruction import find_obstruction
from stencilcolor.matrix.columns.parts import MOST_CELLS, Part

_FIRST_WORK = 2e6
"""Steps in the first turn: a few milliseconds, in which an easy color is won."""
_WORK_BEFORE_TABU = 2e7
"""Steps. Tabu search fills a table first and moves slowly, so it joins only the longer turns."""
_SMALL_CLASSES = 3
"""Attempts take turns at dropping one of this many smallest classes, so that they start apart."""
REPAIR_NOISE = 0.1
"""A share of a color's price, low enough to leave most of a grid's colors in place."""


class _Task(NamedTuple):
    """To color `part` with one color fewer than `colors` has, or to prove more than `bound`."""

    pattern: Pattern
    part: Part
    colors: Indices
    goal: int
    bound: int
    seed: int = 0
    work: float = 0.0


class _Gain(NamedTuple):
    method: str = ""
    colors: Indices | None = None
    bound: Core | None = None


_Attempt = Callable[[_Task, Budget], _Gain | None]


def search_core(
    incumbent: ColumnIncumbent, core: HardCore, hint: Indices | None, longest: float, budget: Budget
) -> None:
    """Stop when the bounds meet, or a turn of `longest` steps brings nothing.

    `hint` is a second valid coloring to start from.
    """
    seed, shortest = 0, 0.0
    while part := core.part(budget):
        incumbent.announce("Searching")
        colors, goal = incumbent.colors[part.columns], incumbent.num_colors - 1
        task = _Task(incumbent.pattern, part, colors, goal, incumbent.bound.value)
        attempts = [(attempt, task, share) for attempt, share in _ATTEMPTS]
        if hint is not None:
            attempts.insert(0, (_repair, task._replace(colors=hint[part.columns]), 1.0))
        least = max(_FIRST_WORK, len(part.graph.neighbors))
        turns = _doubling(max(least, shortest), max(4 * least, longest))
        plan = [
            (work, attempt, start._replace(work=share * work))
            for work in turns
            for attempt, start, share in attempts
            if attempt is not _tabu or work > _WORK_BEFORE_TABU
        ]
        calls = [
            partial(_in_time, call, start._replace(seed=n)) for n, (_, call, start) in enumerate(plan, seed)
        ]
        outcomes = run_in_order(calls, budget, budget.n_jobs, lambda gain: gain is not None)
        if (gain := outcomes[-1]) is None:
            return
        winning_turn, _, _ = plan[len(outcomes) - 1]
        seed, shortest = seed + len(outcomes), winning_turn / 4  # the next color is seldom much easier
        if gain.colors is not None:
            incumbent.offer_colors(core.extended(part, gain.colors, budget), gain.method)
        if gain.bound is not None:
            incumbent.prove(gain.bound)


def _in_time(attempt: _Attempt, task: _Task, budget: Budget) -> _Gain | None:
    """Even setting up a search costs a pass over the graph."""
    return None if budget.expired() else attempt(task, budget)


def _doubling(first: float, last: float) -> list[float]:
    return [first * 2**turn for turn in range(int(np.log2(last / first)) + 1)]


def _start(task: _Task) -> Indices:
    """The colors, renamed so that one of the smallest classes is the one out of range."""
    sizes = np.bincount(task.colors, minlength=task.goal + 1)
    names = np.arange(len(sizes), dtype=np.int32)
    dropped = np.argsort(sizes, kind="stable")[task.seed % min(_SMALL_CLASSES, len(sizes))]
    names[dropped], names[task.goal] = task.goal, dropped
    return names[task.colors]


def _eject(task: _Task, budget: Budget, noise: float) -> _Gain | None:
    colors = ConflictOptimizer(task.part.graph, task.goal, _start(task), task.seed, noise).find(
        budget, task.work
    )
    return None if colors is None else _Gain("local search", colors)


def _repair(task: _Task, budget: Budget) -> _Gain | None:
    """A grid's colors keep their names."""
    colors = ConflictOptimizer(task.part.graph, task.goal, task.colors, task.seed, REPAIR_NOISE).find(
        budget, task.work
    )
    return None if colors is None else _Gain("recognized grid, then local search", colors)


def _tabu(task: _Task, budget: Budget) -> _Gain | None:
    graph = task.part.graph
    if max(graph.size * task.goal, 2 * len(graph.neighbors)) > MOST_CELLS:
        return None
    colors = Tabu(graph, task.goal, _start(task), task.seed).find(budget, task.work)
    return None if colors is None else _Gain("tabu search", colors)


def _exhaust(task: _Task, budget: Budget) -> _Gain | None:
    part = task.part
    if part.graph.size * task.goal > min(MOST_CELLS, task.work / 4):
        return None
    outcome = Backtracking(part.graph, task.goal, part.clique, part.rows).find(budget, task.work)
    if outcome.impossible:
        return _Gain(bound=part.refutes(task.goal))
    return None if outcome.colors is None else _Gain("exhaustive search", outcome.colors)


def _exhaust_at_bound(task: _Task, budget: Budget) -> _Gain | None:
    """With no color to spare, choices force each other, and a regular pattern falls into place."""
    return _exhaust(task._replace(goal=task.bound), budget) if task.bound < task.goal else None


def _obstruct(task: _Task, budget: Budget) -> _Gain | None:
    bound = find_obstruction(task.pattern, task.part, task.colors, task.bound, task.seed, task.work, budget)
    return None if bound is None else _Gain(bound=bound)


_ATTEMPTS: tuple[tuple[_Attempt, float], ...] = (
    (partial(_eject, noise=0.5), 1.0),
    (_obstruct, 1.0),
    (_exhaust_at_bound, 0.3),
    (_exhaust, 0.3),
    (partial(_eject, noise=1.0), 1.0),
    (_tabu, 0.5),
)
"""In the order of a turn, each with its share of the turn's work. Small cores come before the whole."""
