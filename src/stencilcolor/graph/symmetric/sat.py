"""An exact CP-SAT model of two-sided and symmetric colorings, for small graphs."""

from typing import Any

import numpy as np

from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import Outcome
from stencilcolor.graph.symmetric.adjacency import Adjacency

STEPS_PER_SOLVER_SECOND = 3e8
"""On this model, a deterministic second of CP-SAT takes one real second or a little more."""
STEPS_OF_A_LITERAL = 300
"""To build the model in Python, for each literal of `model_size`."""


def model_size(graph: Adjacency, num_colors: int) -> int:
    """About how many literals the model has. The checker takes up to three million."""
    degrees = np.diff(graph.start).astype(np.int64)
    return (int(degrees @ degrees) + graph.size**2) * max(num_colors, 1)


def sat_recovery(
    graph: Adjacency, num_colors: int, substitution: bool, budget: Budget, sat_seconds: float
) -> Outcome:
    """Decide whether `num_colors` suffice. Each split between columns and rows gets `sat_seconds` in turn."""
    two_sided = graph.num_columns < graph.size
    for by_rows in range(num_colors + 1 if two_sided else 1):
        outcome = sat_split(graph, (num_colors - by_rows, by_rows), substitution, budget, sat_seconds)
        if not outcome.impossible:
            break
    return outcome


def sat_split(
    graph: Adjacency, palettes: tuple[int, int], substitution: bool, budget: Budget, sat_seconds: float
) -> Outcome:
    """Decide one split of the colors between columns and rows, in `sat_seconds` deterministic seconds."""
    model = cpsat.new_model()
    column_palette, row_palette = palettes
    takes: list[list[Any]] = []
    for vertex in range(graph.size):
        if vertex < graph.num_columns:
            earlier, palette = takes[:], column_palette
        else:
            earlier, palette = takes[graph.num_columns :], row_palette
        takes.append([model.new_bool_var("") for _ in range(palette)])
        model.add_at_most_one(takes[-1])
        for color, literal in enumerate(takes[-1][1:]):  # a color needs an earlier use of the one before it
            model.add_bool_or([~literal, *(other[color] for other in earlier)])
        if budget.expired():
            return Outcome()
    if not _add_readings(model, graph, takes, substitution, budget):
        return Outcome()
    solvable, solver = cpsat.run(model, budget, sat_seconds, symmetry_level=0)
    if solvable is not None or not budget.expired():  # or else the solver may never have started
        budget.spend(STEPS_OF_A_LITERAL * model_size(graph, sum(palettes)))
        budget.spend(STEPS_PER_SOLVER_SECOND * solver.deterministic_time)
    if not solvable:
        return Outcome(impossible=solvable is False)
    colors = [next((c for c, literal in enumerate(row) if solver.value(literal)), -1) for row in takes]
    return Outcome(graph.without_gaps(np.array(colors)))


def _add_readings(
    model: Any, graph: Adjacency, takes: list[list[Any]], substitution: bool, budget: Budget
) -> bool:
    """`read[e]` says that entry e comes out of its own row. Returns False if time ran out."""
    start, neighbors = graph.start.tolist(), graph.neighbors.tolist()
    mirror, required = graph.mirror.tolist(), graph.required.tolist()
    read: list[Any] = [model.new_bool_var("") if substitution or needed else None for needed in required]
    edges = [min(pair) for pair in enumerate(mirror)]
    turn = {edge: model.new_int_var(0, len(edges), "") for edge in sorted(set(edges)) if substitution}
    same: dict[tuple[int, ...], Any] = {}
    for row in range(graph.size):
        entries = range(start[row], start[row + 1])
        for entry in (entry for entry in entries if read[entry] is not None):
            model.add_bool_or([~read[entry], *takes[neighbors[entry]]])
            if required[entry] and entry == edges[entry]:
                model.add_bool_or([read[entry], read[mirror[entry]]])
            for rival in (rival for rival in entries if rival != entry):
                pair = tuple(sorted((neighbors[entry], neighbors[rival])))
                if pair not in same:
                    same[pair] = model.new_bool_var("")
                    for literals in zip(*(takes[vertex] for vertex in pair), strict=True):
                        model.add_bool_or([same[pair], *(~literal for literal in literals)])
                if substitution:
                    read_elsewhere = [] if mirror[rival] == rival else [read[mirror[rival]]]
                    model.add_bool_or([~read[entry], ~same[pair], *read_elsewhere])
                    model.add(turn[edges[rival]] < turn[edges[entry]]).only_enforce_if(
                        read[entry], same[pair]
                    )
                else:
                    model.add_bool_or([~read[entry], ~same[pair]])
            if budget.expired():
                return False
    return True
