"""Minimizing a lesson's small model with CP-SAT."""

from math import ceil
from typing import Any, NamedTuple

from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget


class Optimum(NamedTuple):
    labels: list[int]
    """For each vertex, the place of its true literal, or -1."""
    score: int
    bound: int


def minimize(model: Any, cost: list[Any], choices: list[list[Any]], budget: Budget) -> Optimum | None:
    """Make the fewest literals of `cost` true. None if no solution was found in time."""
    model.minimize(cpsat.total(cost))
    found, solver = cpsat.run(model, budget)
    if not found:
        return None
    labels = [next((n for n, chosen in enumerate(line) if solver.value(chosen)), -1) for line in choices]
    bound = max(ceil(solver.best_objective_bound - 1e-6), 0)  # presolve may leave it below 0
    return Optimum(labels, round(solver.objective_value), bound)


def literals(model: Any, rows: int, columns: int) -> list[list[Any]]:
    return [[model.new_bool_var("") for _ in range(columns)] for _ in range(rows)]
