"""Tasks for several workers, with the outcomes of running them in order."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Self, TypeVar

from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.separator.cluster import Cluster
from stencilcolor.grid.separator.processes import LocalWorkers, WorkerLost

Outcome = TypeVar("Outcome")

SOLO_SECONDS = 0.3
"""A job works alone this long, since starting workers takes longer than a small job does."""
SOLO_STEP_SECONDS = 0.01
"""The same for each list of tasks, against the cost of sending them."""
_HEAVY_WORK = 3e6
"""Steps from which one task outlasts `SOLO_STEP_SECONDS`, so that it is sent at once."""


class WorkerPool:
    """The `budget.n_jobs` workers of one job.

    A task is a function of a `Budget` that can be pickled. Its outcome must not depend on where it runs.
    Whoever takes an outcome spends its steps, so that their sum is the same for any number of workers.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._n_jobs = budget.n_jobs
        self._solo = Budget(SOLO_SECONDS)
        self._workers: LocalWorkers | Cluster | None = None
        self._losses = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_workers()

    def run(self, tasks: Iterable[Callable[[Budget], Outcome]], work: float = 0) -> Iterator[Outcome]:
        """The outcomes in order, until time or work runs out. The caller may stop early.

        `work` is the steps that a task may take, where that is known.
        """
        source = iter(tasks)
        ahead: deque[Callable[[Budget], Outcome]] = deque()
        step = Budget(SOLO_STEP_SECONDS if work < _HEAVY_WORK else 0)
        while True:
            ahead.extend(islice(source, max(2 - len(ahead), 0)))
            if not ahead or self.budget.used_up():
                return
            workers = self._start_workers()
            if workers is None or len(ahead) == 1 or not step.expired():
                yield ahead.popleft()(self.budget)
                continue
            try:
                for outcome in workers.outcomes(ahead, source):
                    yield outcome
                    if self.budget.steps_left <= 0:
                        return
            except WorkerLost:
                self._recover()

    def _start_workers(self) -> LocalWorkers | Cluster | None:
        if self._workers is None and self._n_jobs > 1 and self._solo.expired():
            from joblib import parallel

            backend = parallel.get_active_backend()[0]
            if backend.supports_return_generator and not isinstance(backend, parallel.LokyBackend):
                self._workers = Cluster(self.budget, self._n_jobs)
            elif parallel.effective_n_jobs(self._n_jobs) > 1:
                self._workers = LocalWorkers(self.budget, self._n_jobs)
            else:  # joblib has warned that this process can have no children
                self._n_jobs = 1
        return self._workers

    def _stop_workers(self) -> None:
        if self._workers is not None:
            self._workers.close()
            self._workers = None

    def _recover(self) -> None:
        self._stop_workers()
        self._losses += 1
        if self._losses > 1:
            self._n_jobs = 1
        remedy = "The rest runs without workers." if self._n_jobs == 1 else "Its tasks run again."
        warnings.warn(f"A worker process died or stopped answering. {remedy}", RuntimeWarning, 2)
