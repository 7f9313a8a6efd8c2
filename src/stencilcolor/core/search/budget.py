"""What one search may use: seconds, steps of work, and workers.

Stages are budgeted by steps, so that they repeat exactly. The clock only ever cuts a run short.
Kernels return after a slice of work, a few hundredths of a second, and their caller asks
`Budget.expired()` in between. That is also where Ctrl-C gets through.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from time import perf_counter
from typing import Any

STEPS_PER_SECOND = 2e8
"""A step is about one visit to a neighbor. A current core does half as many again in a second, so the steps
usually end before the clock does."""

STEPS_PER_SAT_SECOND = 5e8
"""One deterministic second of CP-SAT takes two or three real ones on our models."""


class _Overhead:
    """Seconds in which some thread imported, compiled or ran uncompiled, which no budget pays for."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def begin(self, _: Any = None) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = perf_counter()
            self._depth += 1

    def end(self, _: Any = None) -> None:
        with self._lock:
            if self._depth == 1:
                self._total += perf_counter() - self._since
            self._depth = max(self._depth - 1, 0)

    def clock(self) -> float:
        """A clock that stands still during overhead."""
        with self._lock:
            return (self._since if self._depth else perf_counter()) - self._total


OVERHEAD = _Overhead()


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For one-time costs, such as a slow import."""
    OVERHEAD.begin()
    try:
        yield
    finally:
        OVERHEAD.end()


class Budget:
    """A time limit, and an allowance of steps: `steps`, or else in proportion to the time.

    It can be cancelled, and remembers whether the clock stopped anything.
    """

    def __init__(
        self, seconds: float, n_jobs: int = 1, parent: "Budget | None" = None, steps: float | None = None
    ) -> None:
        self.n_jobs = n_jobs
        self._steps = steps
        self.steps_spent = 0.0
        self.seconds: float = min(seconds, parent.seconds) if parent else seconds
        self.cut_short = False
        self._deadline = OVERHEAD.clock() + seconds
        self._parent = parent
        self._cancelled = False

    def remaining(self) -> float:
        own = 0.0 if self._cancelled else max(self._deadline - OVERHEAD.clock(), 0.0)
        return min(own, self._parent.remaining()) if self._parent else own

    def expired(self) -> bool:
        """Ask only where work is left: a yes from the clock marks the run as cut short."""
        if self._cancelled or (self._parent and self._parent.expired()):
            return True
        if OVERHEAD.clock() < self._deadline:
            return False
        budget: Budget | None = self
        while budget:
            budget.cut_short = True
            budget = budget._parent
        return True

    @property
    def steps_left(self) -> float:
        allowance = self.seconds * STEPS_PER_SECOND if self._steps is None else self._steps
        return allowance - self.steps_spent

    def spend(self, steps: float) -> None:
        self.steps_spent += steps

    def used_up(self) -> bool:
        """Whether the time or the steps have run out."""
        return self.expired() or self.steps_left <= 0

    def child(self, seconds: float = float("inf"), steps: float | None = None) -> "Budget":
        """A part of this budget with steps of its own, which can end without ending the whole."""
        return Budget(seconds, self.n_jobs, self, steps)

    def cancel(self) -> None:
        self._cancelled = True
