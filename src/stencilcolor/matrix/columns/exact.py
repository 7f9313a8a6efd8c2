"""`method="exact"`: branch and bound under four tie rules, and CP-SAT, in turns on the hard core."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from stencilcolor.core.search.budget import STEPS_PER_SAT_SECOND, Budget
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.conflict_graph import Outcome
from stencilcolor.graph.exact.branch_and_bound import TIE_RULES, BranchAndBound
from stencilcolor.graph.exact.sat import sat_coloring
from stencilcolor.matrix.columns.hard_core import HardCore
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.obstruction import find_obstruction
from stencilcolor.matrix.columns.parts import MOST_CELLS, Part

_FIRST_WORK = 1e6
"""Steps of each rule in the first turn: a few milliseconds, which is all that an easy core needs."""
_WORK_BEFORE_SAT = 1e7
"""Steps. Until a turn is longer, importing CP-SAT and building its model would cost more than the turn."""
_WORK_OF_A_SAT_SECOND = 0.06 * STEPS_PER_SAT_SECOND
"""Steps of each of the four rules, so that the two kinds of search get about the same time."""


class _Question(NamedTuple):
    """Do `num_colors` suffice?"""

    method: str
    num_colors: int
    ask: Callable[[Budget], Outcome]


def solve_exactly(incumbent: ColumnIncumbent, budget: Budget) -> None:
    """Go on until the bounds meet or time runs out. The turns grow while none of them gains."""
    incumbent.try_orders(("largest-first",), budget)
    if incumbent.settled or budget.expired():
        return
    core = HardCore(incumbent, budget)
    part = core.part(budget)
    if part is None or part.graph.size * incumbent.num_colors > MOST_CELLS:
        return
    searches = {
        rule: BranchAndBound(part.graph, incumbent.num_colors - 1, part.clique, rule) for rule in TIE_RULES
    }
    work = _FIRST_WORK
    while not incumbent.settled and not budget.expired():
        incumbent.announce("Searching exactly")
        least, goal = incumbent.bound.value, incumbent.num_colors - 1
        questions = [
            _Question(f"branch and bound, {rule} rule", goal, partial(search.find, goal, work=work))
            for rule, search in searches.items()
        ]
        if work > _WORK_BEFORE_SAT:
            questions += [_for_sat(part, count, work) for count in sorted({least, goal})]
        outcomes = run_in_order([question.ask for question in questions], budget, budget.n_jobs)
        for (method, count, _), outcome in zip(questions, outcomes, strict=True):
            if outcome.colors is not None:
                incumbent.offer_colors(core.extended(part, outcome.colors, budget), method)
            elif outcome.impossible:
                incumbent.prove(part.refutes(count))
        incumbent.statistics["subproblems"] = sum(search.subproblems for search in searches.values())
        if incumbent.num_colors > goal and not incumbent.settled:
            colors = incumbent.colors[part.columns]
            if bound := find_obstruction(
                incumbent.pattern, part, colors, incumbent.bound.value, 0, work, budget
            ):
                incumbent.prove(bound)
            work *= 2


def _for_sat(part: Part, num_colors: int, work: float) -> _Question:
    sat_seconds = work / _WORK_OF_A_SAT_SECOND
    ask = partial(
        sat_coloring, part.graph, num_colors, sat_seconds=sat_seconds, clique=part.clique, cliques=part.rows
    )
    return _Question("cp-sat", num_colors, ask)
