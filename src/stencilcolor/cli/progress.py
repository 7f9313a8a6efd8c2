"""Telling the user what a slow run is doing, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer
from typing import Any

from stencilcolor.cli.output import say
from stencilcolor.core.search.progress import COMPILING, listening

_PATIENCE = 0.4
"""Seconds before a bar appears. A quicker run never pays for importing rich."""


class _Display:
    def __init__(self) -> None:
        self._stage: tuple[str, float | None] = "Searching", None
        self._said_compiling = False
        self._bar: Any = None

    def hear(self, message: str, fraction: float | None) -> None:
        if message != COMPILING:
            self._stage = message, fraction
            self._refresh()
        elif not self._said_compiling:  # once for each install, so also where there is no terminal
            self._said_compiling = True
            say(message, sys.stderr)

    def start(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = (
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
        )
        bar = Progress(*columns, console=Console(stderr=True), transient=True)
        bar.add_task("", total=None)
        self._bar = bar
        self._refresh()
        bar.start()

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()

    def _refresh(self) -> None:
        if self._bar:
            task = self._bar.tasks[0]
            task.description, fraction = self._stage
            task.total, task.completed = (None, 0) if fraction is None else (1.0, min(fraction, 0.999))


@contextmanager
def showing_progress() -> Iterator[None]:
    display = _Display()
    timer = Timer(_PATIENCE, display.start) if sys.stderr.isatty() else None
    if timer:
        timer.start()
    try:
        with listening(display.hear):
            yield
    finally:
        if timer:
            timer.cancel()
            timer.join()
        display.stop()
