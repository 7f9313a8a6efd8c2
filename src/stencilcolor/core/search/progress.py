"""What a long run is doing. Solvers report; only the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

COMPILING = "Compiling kernels for this machine. Later runs load them from a cache."

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(message: str, fraction: float | None = None) -> None:
    """Name the current stage, and the fraction of it that is done where that is known."""
    listener = _listener.get()
    if listener:
        listener(message, fraction)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
