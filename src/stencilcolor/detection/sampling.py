"""Calling a user's function for detection, at the given point and at others."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.errors import InputError, brief
from stencilcolor.detection.arguments import FIXED, Arguments, Variation, require_right_place
from stencilcolor.detection.domain import Domain
from stencilcolor.detection.model import ModelState

_QUIET_SECONDS = 10.0
"""Before the first line of progress, and between two lines."""


class Sampled:
    """A function and its value at `x`. It gets copies, and may reuse the array that it returns."""

    def __init__(
        self, f: Callable[..., Any], x: Any, arguments: Arguments, bounds: Any = None, n_jobs: int = 1
    ) -> None:
        self.f, self.arguments, self.x, self._n_jobs = f, arguments, _checked_point(x), n_jobs
        self.domain = Domain(bounds, self.x)
        self.variation: Variation = FIXED
        self.evaluations = 0
        self.stage = "looking at f"
        """What the line of progress says."""
        self._next_line = monotonic() + _QUIET_SECONDS
        self._count()
        self.value = _evaluate(arguments.bind(f), self.x.copy(order="K"))
        self._is_at_x = True
        self._model = ModelState([f, *arguments], self.x.size)

    @classmethod
    def of(cls, f: Any, x: Any, args: Any, argnum: object, bounds: Any = None, n_jobs: int = 1) -> Sampled:
        """From the arguments that the detectors share."""
        if not callable(f):
            raise InputError(f"f must be a function of an array, not {brief(f)}.")
        arguments = Arguments.of(args, argnum)
        if argnum is None:
            require_right_place(f, _checked_point(x), arguments.after)
        return cls(f, x, arguments, bounds, n_jobs)

    def attempt(self, x: Array, arguments: Arguments | None = None) -> Array:
        """The value at a point of our own choosing, which may lie outside the domain: then all NaN."""
        self._count()
        with warnings.catch_warnings(action="ignore"):
            value = _attempt((arguments or self.arguments).bind(self.f), self._laid_out(x))
        if value is None or not np.isfinite(value).all():
            self._model.replace_nans()
        return self._shaped(value)

    def attempt_each(self, points: Iterable[Array], arguments: Arguments) -> Iterator[Array]:
        """The values in order, from the workers if there are any."""
        if self._n_jobs == 1:
            yield from (self.attempt(point, arguments) for point in points)
            return

        from joblib import Parallel, delayed

        # Without max_nbytes=None, workers would get large arrays as read-only memory maps.
        workers, f = Parallel(self._n_jobs, max_nbytes=None), arguments.bind(self.f)
        for value in workers(delayed(_attempt)(f, self._laid_out(point)) for point in points):
            self._count()
            yield self._shaped(value)

    def repeats(self) -> bool:
        """Whether `x` still gives the value that it gave at first."""
        value = self.attempt(self.x)
        if not np.isfinite(value).all() and np.isfinite(self.value).all():
            value = self.attempt(self.x)  # a warm start from afar may have failed, and is now put back
        self._is_at_x = True
        return np.array_equal(self.value, value, equal_nan=True)

    def recover_from_trace(self) -> bool:
        """Rid the model of traced arrays, and tell whether f `repeats`. That call renews hidden buffers."""
        self._model.replace_traced_arrays()
        return self.repeats()

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """End with a call at `x`, so that a model with state is left as it was, also after an error."""
        try:
            yield
        finally:
            if not self._is_at_x:
                self.repeats()

    def drawn_arguments(self, factors: Callable[[tuple[int, ...]], Array]) -> Arguments:
        """Random values for the data among the arguments: the first of these kinds that f accepts."""
        if not self.arguments.data(self.variation):
            return self.arguments
        for tamed in (factors, lambda shape: np.abs(factors(shape)), lambda shape: factors(shape) ** 2 / 100):
            arguments = self.arguments.drawn(self.variation, tamed)
            if np.isfinite(self.attempt(self.x, arguments)).all():
                return arguments
        return self.arguments

    def _laid_out(self, x: Array) -> Array:
        point = np.empty_like(self.x)
        point[...] = self.domain.folded(x.reshape(point.shape))
        return point

    def _shaped(self, value: Array | None) -> Array:
        if value is None or value.size != self.value.size:
            return np.full_like(self.value, np.nan)
        return value.reshape(self.value.shape)

    def _count(self) -> None:
        self.evaluations += 1
        self._is_at_x = False
        if monotonic() >= self._next_line:
            print(f"Finding the pattern: {self.stage}, {self.evaluations:,} calls so far", file=sys.stderr)
            self._next_line = monotonic() + _QUIET_SECONDS


def _checked_point(x: Any) -> Array:
    point = np.array(as_numbers(x, "x"))
    if not point.size or not np.isfinite(point).all():
        raise InputError("x is empty, or holds a NaN or an infinity. Give a point at which f is defined.")
    return point


def _evaluate(f: Callable[[Array], Any], point: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.array(as_numbers(f(point), "The result of f"))


def _attempt(f: Callable[[Array], Any], point: Array) -> Array | None:
    try:
        return _evaluate(f, np.require(point, requirements="W"))
    except (Exception, SystemExit):
        return None
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(
            "To find its pattern, f was being tried at other points than x, here with values from "
            f"{point.real.min():.3g} to {point.real.max():.3g}. If a loop in f never ends there, limit its "
            "iterations, or give bounds=(lower, upper) to Jacobian or detect_pattern."
        )
        raise


def changed(before: Array, after: Array) -> Flags:
    """An output that does not read what was disturbed keeps its every bit, so this needs no tolerance."""
    flags: Flags = (before != after) & np.isfinite(before) & np.isfinite(after)
    return flags
