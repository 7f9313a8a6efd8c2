"""Independent searches on several threads, with the outcome of running them in order."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from stencilcolor.core.search.budget import Budget

Outcome = TypeVar("Outcome")


def run_in_order(
    tasks: Sequence[Callable[[Budget], Outcome]],
    budget: Budget,
    n_jobs: int,
    decisive: Callable[[Outcome], bool] = lambda _: False,
) -> list[Outcome]:
    """The outcomes of `tasks`, up to and including the first decisive one.

    Kernels release the GIL, so threads suffice. Whatever a later task found is dropped, which makes
    the list the same for any `n_jobs`. Each task gets a budget of its own and must return soon
    after that expires.
    """
    outcomes: list[Outcome] = []
    if n_jobs == 1 or len(tasks) < 2:
        for task in tasks:
            outcomes.append(task(budget))
            if decisive(outcomes[-1]):
                break
        return outcomes

    from concurrent.futures import ThreadPoolExecutor

    shared = budget.child()
    with ThreadPoolExecutor(n_jobs) as pool:
        try:
            for future in [pool.submit(task, shared) for task in tasks]:
                outcomes.append(future.result())
                if decisive(outcomes[-1]):
                    break
        finally:
            shared.cancel()
            pool.shutdown(cancel_futures=True)
    return outcomes
