"""Running searches off the event loop, so that a newer request replaces an older one."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from stencilcolor.core.search.budget import Budget

Answer = TypeVar("Answer")

_THREADS = 4
"""Searches at once. A lesson's minimum, a hint and a move must not wait for each other."""


class Jobs:
    """At most one live job in each lane. Use it from the event loop only."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(_THREADS)
        self._newest: dict[Hashable, Budget] = {}

    async def run(self, lane: Hashable, job: Callable[[Budget], Answer]) -> Answer | None:
        """None if the job was replaced. Its budget has no limit but this cancelling: it takes a child."""
        if lane in self._newest:
            self._newest[lane].cancel()
        budget = self._newest[lane] = Budget(float("inf"))
        try:
            answer = await asyncio.wrap_future(
                self._pool.submit(lambda: None if budget.expired() else job(budget))
            )
            return None if budget.expired() else answer
        finally:
            budget.cancel()
            if self._newest.get(lane) is budget:
                del self._newest[lane]

    def cancel_all(self) -> None:
        for budget in self._newest.values():
            budget.cancel()
