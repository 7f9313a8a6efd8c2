"""The workers on this machine: a thread of the calling process, and one of joblib's processes for each other.

The thread works from the first moment and each process joins in once it has started, so nobody waits.
"""

import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from multiprocessing import resource_tracker
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np

from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.exact.backtracking import Backtracking

Task = Callable[[Budget], Any]

_POLL_SECONDS = 0.01
"""Between two looks at a running task, which is how long cancelling it may take."""
_IDLE_SECONDS = 600
"""After which a process ends by itself, in case its parent was killed."""
_MOST_AHEAD = 8
"""Outcomes for each worker that may wait for an earlier one, which bounds their memory."""


class WorkerLost(Exception):
    """A process died or could not start."""


class LocalWorkers:
    """Each worker takes the next task from one queue as soon as it is free."""

    def __init__(self, budget: Budget, n_jobs: int) -> None:
        self._budget = budget.child()
        self._queue: SimpleQueue[tuple[Task, Budget, Future[Any]] | None] = SimpleQueue()
        self._closed = False
        self._lost: Future[Any] = Future()
        roles = [self._work_here, *(self._work_in_process for _ in range(n_jobs - 1))]
        self._threads = [Thread(target=role, daemon=True) for role in roles]
        for thread in self._threads:
            thread.start()

    def outcomes(self, ahead: deque[Task], source: Iterator[Task]) -> Iterator[Any]:
        """Of the tasks in `ahead`, then in `source`. Those whose outcome is still due stay in `ahead`.

        If the caller stops early, the tasks that still run are cancelled.
        """
        budget, size = self._budget.child(), len(self._threads)
        futures: deque[Future[Any]] = deque()
        try:
            while not self._lost.done():
                waiting = [future for future in futures if not future.done()]
                if futures and futures[0] not in waiting:
                    outcome = futures.popleft().result()
                    ahead.popleft()
                    yield outcome
                    continue
                room = len(waiting) <= size and len(futures) < _MOST_AHEAD * size and budget.remaining()
                if room and len(ahead) == len(futures) and (task := next(source, None)):
                    ahead.append(task)
                if room and len(ahead) > len(futures):
                    futures.append(Future())
                    self._queue.put((ahead[len(futures) - 1], budget, futures[-1]))
                elif futures:
                    wait([*waiting, self._lost], 10 * _POLL_SECONDS, FIRST_COMPLETED)
                else:
                    return
            raise WorkerLost from self._lost.exception()
        finally:
            budget.cancel()
            for future in futures:
                future.cancel()

    def close(self) -> None:
        self._closed = True
        self._budget.cancel()
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads[1:]:
            thread.join()
        self._threads[0].join(10 * _POLL_SECONDS)  # it may be compiling, which nothing can interrupt

    def _jobs(self) -> Iterator[tuple[Task, Budget, Future[Any]]]:
        for task, budget, future in iter(self._queue.get, None):
            if future.set_running_or_notify_cancel():
                yield task, budget, future

    def _work_here(self) -> None:
        for task, budget, future in self._jobs():
            try:
                future.set_result(task(budget))
            except Exception as error:
                future.set_exception(error)

    def _work_in_process(self) -> None:
        """A task that fails in the process counts as a loss, so its error comes up again in the caller's."""
        from joblib.externals import loky

        executor = None
        try:
            stop = loky.backend.get_context().Semaphore(0)
            _shield_children()
            executor = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_start, initargs=[stop])
            self._result(executor.submit(_load_kernels), stop, self._budget)
            for task, budget, future in self._jobs():
                future.set_result(self._result(executor.submit(_run, task, budget.remaining()), stop, budget))
        except Exception as error:
            with suppress(Exception):  # another process was lost first
                self._lost.set_exception(error)
        finally:
            if executor:
                executor.shutdown(kill_workers=True)

    def _result(self, running: Future[Any], stop: Any, budget: Budget) -> Any:
        """Releasing `stop` cancels the task. An event has a lock, which a dead worker could hold."""
        stopped = False
        while not wait([running], _POLL_SECONDS).done:
            if self._closed:
                raise WorkerLost
            if not stopped and not budget.remaining():
                stopped = True
                stop.release()
        stop.acquire(False)
        return running.result()


class _WorkerBudget(Budget):
    stop: Any = None

    def expired(self) -> bool:
        if self.stop.acquire(False):
            self.cancel()
        return super().expired()


def _shield_children() -> None:
    """Ctrl-C goes to every process of a terminal. One that is still starting would print a traceback."""
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # starting it would lift the block
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _start(stop: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    _WorkerBudget.stop = stop


def _load_kernels() -> None:
    Backtracking(graph_from_edges(2, np.array([0]), np.array([1])), 2).find(Budget(np.inf))


def _run(task: Task, seconds: float) -> Any:
    return task(_WorkerBudget(seconds))
