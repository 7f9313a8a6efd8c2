"""The workers of a joblib backend that the caller chose, such as a Dask cluster."""

import threading
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from itertools import chain, count
from typing import Any

from stencilcolor.core.search.budget import Budget, off_the_clock
from stencilcolor.grid.separator.processes import Task, WorkerLost

_LOST = ("BrokenProcessPool", "KilledWorker", "TimeoutError")
"""Errors that mean a lost worker, by name, so that no backend has to be imported."""
_GRACE_SECONDS = 15
"""Past the time limit, for an outcome to come back over the network."""
_PATIENCE_SECONDS = 600
"""For any one outcome, so that a search without a time limit notices a dead cluster."""


class Cluster:
    """Hands each task to the next free worker. A task that has begun cannot be cancelled."""

    def __init__(self, budget: Budget, n_jobs: int) -> None:
        self._budget, self._n_jobs = budget, n_jobs
        self._running: Generator[Any, None, None] | None = None

    def outcomes(self, ahead: deque[Task], source: Iterator[Task]) -> Iterator[Any]:
        """Of the tasks in `ahead`, then in `source`. Those whose outcome is still due stay in `ahead`."""
        tasks = chain(list(ahead), source)
        listed = len(ahead)
        stopped = threading.Event()
        lock = threading.Lock()

        def calls() -> Iterator[Any]:
            for number in count():
                with lock:  # joblib asks from another thread
                    if stopped.is_set() or (task := next(tasks, None)) is None:
                        return
                    if number >= listed:
                        ahead.append(task)
                if not (seconds := self._budget.remaining()):
                    return
                yield _run, (task, seconds), {}

        try:
            self._settle()
            self._running = self._parallel()(calls())
            while (outcome := next(self._running, stopped)) is not stopped:
                ahead.popleft()
                yield outcome
        except Exception as error:
            if any(kind.__name__ in _LOST for kind in type(error).__mro__):
                raise WorkerLost from error
            raise
        finally:
            with lock:
                stopped.set()

    def close(self) -> None:
        if self._running is not None:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of outcomes that nobody took
                self._running.close()

    def _settle(self) -> None:
        """Have the workers import the package, or wait for the tasks of an abandoned list."""
        if self._running is None:
            with off_the_clock():
                list(self._parallel()((_run, (Budget.remaining, 0.0), {}) for _ in range(self._n_jobs)))
        for _ in self._running or ():
            pass

    def _parallel(self) -> Any:
        from joblib import Parallel

        return Parallel(
            self._n_jobs,
            return_as="generator",
            pre_dispatch="n_jobs",
            batch_size=1,
            # A cluster that has lost all its workers would wait for new ones forever.
            timeout=min(self._budget.remaining() + _GRACE_SECONDS, _PATIENCE_SECONDS),
        )


def _run(task: Task, seconds: float) -> Any:
    return task(Budget(seconds))
