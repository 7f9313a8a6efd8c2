"""Running CP-SAT so that it repeats exactly, keeps to a budget and yields to Ctrl-C."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from stencilcolor.core.search.budget import Budget, off_the_clock

PLAIN_SEARCH: dict[str, Any] = {"cp_model_presolve": False, "symmetry_level": 0, "cp_model_probing_level": 0}
"""For models that are already tight, where preprocessing costs more than it saves."""


def new_model() -> Any:
    with off_the_clock():
        from ortools.sat.python import cp_model
    return cp_model.CpModel()


def total(literals: list[Any]) -> Any:
    from ortools.sat.python import cp_model

    return cp_model.LinearExpr.sum(literals)


def run(
    model: Any, budget: Budget, sat_seconds: float = float("inf"), **parameters: Any
) -> tuple[bool | None, Any]:
    """Whether the model has a solution, or None if that stayed open; and the solver, for its values.

    `sat_seconds` is in CP-SAT's deterministic seconds, each a second or two of real time.
    """
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    if budget.expired():
        return None, solver
    settings = {
        "num_workers": 1,
        "max_deterministic_time": sat_seconds,
        "catch_sigint_signal": False,
        "linearization_level": 0,
    }
    for name, value in (settings | parameters).items():
        setattr(solver.parameters, name, value)
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        try:
            while not wait([solving], 0.02).done and not budget.expired():
                pass
        finally:
            while not solving.done():  # a stop that comes before the search has begun is lost
                solver.stop_search()
                wait([solving], 0.02)
    status = solving.result()
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT rejected a model: {model.validate()}")
    return None if status == cp_model.UNKNOWN else status != cp_model.INFEASIBLE, solver
