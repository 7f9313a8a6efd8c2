"""The work that a grid search may do."""

from stencilcolor.core.search.budget import Budget

STEPS_PER_SECOND = 2e8
"""A current core does about half as much again, so the work usually ends before the clock does."""

SAT_SECOND = 5e8
"""One deterministic second of CP-SAT, in steps."""


class Effort:
    """An allowance of steps in proportion to the time limit. Ending by steps makes a run repeat exactly."""

    def __init__(self, budget: Budget, n_jobs: int = 1) -> None:
        self.budget = budget
        self.n_jobs = n_jobs
        self.spent = 0.0

    @property
    def left(self) -> float:
        return self.budget.seconds * STEPS_PER_SECOND - self.spent

    def spend(self, steps: float) -> None:
        self.spent += steps

    def over(self) -> bool:
        return self.budget.expired() or self.left <= 0
