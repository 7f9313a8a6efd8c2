"""The entries that a function was seen to have, read as a stencil on a grid that may wrap."""

from itertools import product

import numpy as np

from stencilcolor.core.arrays import Flags, Integers, Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_REACH, MAX_STENCIL_ENTRIES

_LONG_AXIS = 10
"""Points. On a shorter axis, an honest stencil may well cover every point."""

NOT_A_STENCIL = (
    "Sums over the grid, FFTs and inner solves do that: leave such terms out, or use "
    'detect_pattern(method="sample"). '
    "If x is flat or holds several fields, give it the grid's shape and pass fields=."
)


class ObservedEntries:
    """A read is a row (equation, field, *offset). Masks have the shape (*shape, fields)."""

    def __init__(self, shape: Point) -> None:
        self.shape = shape
        self.periodic = (False,) * len(shape)
        self.reads: Integers = np.empty((0, 2 + len(shape)), dtype=np.int64)
        self._unwrapped = self.reads

    def add(self, rows: Integers, column: Integers) -> None:
        """Each of `rows` reads `column`. Both are (*point, field)."""
        if len(rows) > MAX_STENCIL_ENTRIES:
            raise InputError(f"One input of f changes {len(rows):,} outputs. {NOT_A_STENCIL}")
        seen = np.column_stack((rows[:, -1], np.full(len(rows), column[-1]), column[:-1] - rows[:, :-1]))
        self._unwrapped = np.unique(np.concatenate((self._unwrapped, seen)), axis=0)
        reads = self._unwrapped.copy()
        axes = list(zip(reads.T[2:], self.shape, strict=True))
        self.periodic = tuple(_wraps(steps, side) for steps, side in axes)
        for axis, (steps, side) in enumerate(axes):
            if self.periodic[axis]:
                steps[:] = _shortest(steps, side)
            _require_local(steps, side, axis)
        self.reads = np.unique(reads, axis=0)
        if len(self.reads) > MAX_STENCIL_ENTRIES:
            raise InputError(f"f reads at more than {MAX_STENCIL_ENTRIES:,} offsets. {NOT_A_STENCIL}")

    def readers(self, inputs: Flags) -> Flags:
        """The outputs that read any of `inputs`."""
        return self._shifted(inputs, self.reads)

    def read_by(self, outputs: Flags) -> Flags:
        """The inputs that any of `outputs` reads."""
        return self._shifted(outputs, np.column_stack((self.reads[:, 1::-1], -self.reads[:, 2:])))

    def span(self, axis: int) -> int:
        return int(np.ptp(self.reads[:, 2 + axis])) if len(self.reads) else 0

    def longest_row(self) -> int:
        return int(np.bincount(self.reads[:, 0]).max(initial=0))

    def _shifted(self, mask: Flags, reads: Integers) -> Flags:
        source = np.ascontiguousarray(np.moveaxis(mask, -1, 0))
        result = np.zeros_like(source)
        for equation, field, *offset in reads.tolist():
            for pieces in product(*map(_overlaps, offset, self.shape, self.periodic)):
                here, there = zip(*pieces, strict=True)
                result[equation][here] |= source[field][there]
        return np.moveaxis(result, 0, -1)


def _overlaps(step: int, side: int, wraps: bool) -> list[tuple[slice, slice]]:
    """Runs of points, each with the run that lies `step` further on."""
    steps = (step % side, step % side - side) if wraps and step else (step,)
    return [(slice(max(-s, 0), side - max(s, 0)), slice(max(s, 0), side - max(-s, 0))) for s in steps]


def _shortest(steps: Integers, side: int) -> Integers:
    return np.where(2 * np.abs(steps) > side, steps - np.sign(steps) * side, steps)


def _wraps(steps: Integers, side: int) -> bool:
    """A step across the grid wraps if it is nearly whole, or if its short way round is a step too.

    That keeps a one-sided difference on a short axis from passing for a wrap.
    """
    far = steps[2 * np.abs(steps) > side]
    nearly_whole = np.abs(far) >= min(0.75 * side, MAX_REACH + 1)
    return bool((nearly_whole | np.isin(_shortest(far, side), steps)).any())


def _require_local(steps: Integers, side: int, axis: int) -> None:
    if (reach := int(np.abs(steps).max(initial=0))) > MAX_REACH:
        raise InputError(
            f"An output of f reads {reach:,} points away along axis {axis}, and a stencil reaches "
            f"{MAX_REACH} at most. {NOT_A_STENCIL}"
        )
    if side >= _LONG_AXIS and len(np.unique(steps)) >= side:
        raise InputError(f"f reads along the whole of axis {axis}, so it has no stencil. {NOT_A_STENCIL}")
