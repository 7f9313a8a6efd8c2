"""Short tasks on threads that stay alive between calls."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import lru_cache
from typing import TypeVar

from stencilcolor.core.kernels import beside_threads

Piece = TypeVar("Piece")


def share_out(task: Callable[[Piece], None], pieces: Iterable[Piece], n_jobs: int) -> None:
    """Call `task` on each piece, in any order, from the caller's thread and `n_jobs - 1` others.

    A thread takes the next piece whenever it is free. So one that wakes late, or shares its core, does less
    of the work and holds nobody up.
    """
    left = deque(pieces)

    def work() -> None:
        while True:
            try:
                piece = left.popleft()
            except IndexError:
                return
            task(piece)

    others = [_pool(os.getpid(), n_jobs - 1).submit(work) for _ in range(min(n_jobs, len(left)) - 1)]
    try:
        with beside_threads() if others else nullcontext():
            work()
    finally:
        left.clear()
    for future in others:
        if not future.cancel():
            future.result()


@lru_cache(maxsize=4)
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """A forked `process` inherits no threads, and gets its own."""
    return ThreadPoolExecutor(workers)
