"""The states at which a function is sampled, and telling a change from its noise there.

Nothing is known of the inputs, so each kind of state has a ladder of ever tamer forms, and the first
that the function accepts is taken.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.errors import InputError
from stencilcolor.detection.arguments import Arguments
from stencilcolor.detection.random_inputs import OUTSIDE_THE_DOMAIN, shares_of
from stencilcolor.detection.sampling import Sampled

_FLOORS = (1.0, 1e-4, 1e-8, 1e-14, 0.0)
"""Inputs move as if they were at least this large, so that a tiny one shows in the rows that read it."""
_JITTERS = (0.1, 1e-3, 1e-6)
"""How far the first state lies from x, relative to each input's size."""
_STEP = 0.01
"""Of the jitter. A change so small seldom crosses a switch, and double precision still shows it."""
_LARGE_STEP = 5.0
"""Of the jitter, at a large state, where the smallest entries get their chance."""
_LINE_POINTS, _LINE_STEP = 8, 1e-4
"""Calls along a line that measure the noise, and their spacing as a share of the jitter. At 1e-5 of an
input, single precision still moves, and a fourth difference of a smooth function is lost in rounding."""
_MARGIN = 8
"""A change counts if it is this many times the largest fourth difference: about 80 standard deviations."""
_LUCK = 100
"""The factor by which so few samples may understate a row's noise. Within it, the median row is believed."""
_PROBES, _PROBED_INPUTS = 4, 8
"""Calls that look for rounding that travels, and the most inputs that each of them moves."""
_COARSE = 1e-10
"""Noise as a share of the response to the jitter, above which small steps would drown: single precision."""
_UNSTEADY = 1e-6
"""Of a row's response: the least noise assumed where two calls differ, as an inner solve's is erratic."""


class FaintChange(Exception):
    """An output moved by no more than its noise, so comparing bit for bit may mislead."""


@dataclass(frozen=True)
class State:
    """A flat point with its value, and another from which the tests take their changes."""

    function: Sampled
    arguments: Arguments
    base: Array
    value: Array
    other: Array
    tolerance: Array | None = None
    faint: Array | None = None
    """Without a tolerance, a change up to this size raises `FaintChange`."""

    def changes(self, groups: Iterable[Flags]) -> Iterator[Flags | None]:
        """The outputs that change with each group of inputs, or None where the function fails."""
        points = (np.where(group, self.other, self.base) for group in groups)
        for shaped in self.function.attempt_each(points, self.arguments):
            value = shaped.ravel()
            if not np.isfinite(value).all():
                yield None
                continue
            change = np.abs(value - self.value)
            rows = change > (0 if self.tolerance is None else self.tolerance)
            if self.faint is not None and (rows & (change <= self.faint)).any():
                raise FaintChange
            yield rows


class States:
    """`first` lies near x, and `draw` gives the others. With `is_noisy`, each has a tolerance."""

    def __init__(self, function: Sampled) -> None:
        self._function, self._x = function, function.x.ravel()
        self.random = np.random.default_rng(0)
        self._signs = np.where(self._x.real < 0, -1.0, 1.0)
        self._shares = np.empty(0)
        self._arguments_seed = 0
        near, response = self._calibrate()
        noise, self._repeats = self._noise(near)
        self._tolerant = replace(near, tolerance=self._tolerance(noise, response))
        if not self._repeats:
            _require_signal(self._tolerant, response)
        self.is_noisy = not self._repeats or self._rounding_travels(self._tolerant)
        is_coarse = (noise > _COARSE * response)[response > 0].sum() * 4 > (response > 0).sum()
        self._step = 1.0 if is_coarse else _STEP
        self._faint: Array | None = None

    def watch_for_faint_changes(self) -> None:
        """Rounding that reaches only a few rows escapes the first look. A kink inflates a row's noise."""
        tolerance = np.asarray(self._tolerant.tolerance)
        self._faint = np.minimum(tolerance, _LUCK * np.median(tolerance))

    @property
    def first(self) -> State:
        near = self._tolerant
        if self.is_noisy:
            return near
        other = near.base + self._step * (near.other - near.base)
        return replace(near, other=other, tolerance=None, faint=self._faint)

    def draw(self, kind: str) -> State | None:
        """`kind` is "given", which is x itself, "mixed", "mirror", "positive", "negative" or "large".

        "mirror" is the opposite of the state before it, so that most switches go the other way.
        """
        function = self._function
        step = _LARGE_STEP if kind == "large" else 1.0 if self.is_noisy else self._step
        if kind == "given":
            state = self._at(self._x, function.arguments, self._moves(), step)
            return state and replace(state, faint=None)  # where x is 0, true changes may be tiny
        if kind != "mirror":
            self._shares = shares_of(kind, self.random, self._x.shape)
            self._arguments_seed += 1
        random, sign = np.random.default_rng(self._arguments_seed), -1 if kind == "mirror" else 1
        reach = sign * (10 if kind == "large" else 2)
        arguments = function.drawn_arguments(lambda shape: reach * shares_of(kind, random, shape))
        for base in self._ladder(sign * self._shares, kind == "large"):
            moves = -self._jitter * self.random.uniform(0.5, 1, base.shape) * base
            if state := self._at(base, arguments, moves, step):
                return state
        base = self._x + self._jitter * self._directions * (1 + sign * self._shares) / 2
        return self._at(base, arguments, self._moves(), step)

    def _ladder(self, shares: Array, is_large: bool) -> Iterator[Array]:
        """Any sign; then the sign of x, but for zeros; then between 0 and x."""
        x, sizes = self._x, np.abs(self._directions)
        turn = 1 + 1j * self.random.uniform(-1, 1, x.shape) if x.dtype.kind == "c" else 1
        if is_large:
            sizes = np.minimum(np.maximum(sizes, 1), self._function.domain.widths)
            yield 10 * sizes * shares * turn
            yield 10 * sizes * self._signs * np.abs(shares) * turn
        else:
            yield 2 * sizes * shares * turn
            yield np.where(x == 0, sizes * shares, x * (1 + 0.9 * shares))
        yield sizes * self._signs * (1.1 + shares) / 2.2 * turn

    def _at(self, base: Array, arguments: Arguments, moves: Array, step: float) -> State | None:
        value = self._function.attempt(base, arguments).ravel()
        if not np.isfinite(value).all():
            return None
        state = State(self._function, arguments, base, value, base + step * moves)
        if not self.is_noisy:
            return replace(state, faint=self._faint)
        response = np.abs(self._function.attempt(state.other, arguments).ravel() - value)
        tolerance = self._tolerance(self._noise(state)[0], response)
        return replace(state, tolerance=tolerance) if np.isfinite(tolerance).all() else None

    def _moves(self) -> Array:
        return np.asarray(self._jitter * self._directions * self.random.uniform(0.5, 1, self._x.shape))

    def _calibrate(self) -> tuple[State, Array]:
        """The boldest moves that f accepts near x, and how much each output responds to them."""
        function, magnitudes = self._function, np.abs(self._x).astype(np.float64)
        typical = min(magnitudes.max(), 1.0) or 1.0
        arguments = function.drawn_arguments(partial(shares_of, "positive", self.random))
        for floor, self._jitter, shrinks in product(_FLOORS, _JITTERS, (False, True)):
            sizes = np.maximum(magnitudes, floor * typical)
            sizes[sizes == 0] = np.finfo(self._x.dtype).tiny ** 0.5
            sizes = np.minimum(sizes, function.domain.widths)
            self._directions = sizes * np.where(shrinks & (2 * magnitudes > sizes), -self._signs, self._signs)
            base = self._x + self._jitter * self._directions * self.random.uniform(0.1, 1, sizes.shape)
            value = function.attempt(base, arguments).ravel()
            if np.isfinite(value).all():
                other = base + self._moves()
                response = np.abs(function.attempt(other, arguments).ravel() - value)
                if np.isfinite(response).all():
                    return State(function, arguments, base, value, other), response
        if len(faulty := np.flatnonzero(~np.isfinite(function.value))):
            raise InputError(
                f"At x, output {faulty[0]} of f is {function.value.flat[faulty[0]]}. Give a point where "
                "every output is finite."
            )
        raise InputError(f"{OUTSIDE_THE_DOMAIN} If it has bounds, pass them.")

    def _noise(self, state: State) -> tuple[Array, bool]:
        """The noise of each row, after Moré and Wild, and whether the base gives the same value again."""
        step = _LINE_STEP * (state.other - state.base)
        points = (state.base + place * step for place in (*range(1, _LINE_POINTS + 1), 0))
        *line, again = (value.ravel() for value in self._function.attempt_each(points, state.arguments))
        noise = np.nan_to_num(np.abs(np.diff([state.value, *line], 4, axis=0))).max(axis=0)
        noise = np.fmax(noise, np.abs(again - state.value))
        noise = np.maximum(noise, np.finfo(state.value.dtype).eps * np.abs(state.value))
        return noise, np.array_equal(again, state.value)

    def _tolerance(self, noise: Array, response: Array) -> Array:
        usual = np.median(noise[noise > 0]) if noise.any() else 0.0
        tolerance = _MARGIN * np.maximum(noise, np.minimum(usual, _LUCK * noise))
        return np.asarray(tolerance if self._repeats else np.maximum(tolerance, _UNSTEADY * response))

    def _rounding_travels(self, state: State) -> bool:
        """Whether a few inputs stir many outputs within their noise, as through a running sum or an FFT."""
        size, faint, clear = len(self._x), 0, 0
        for _ in range(_PROBES):
            point = state.base.copy()
            chosen = self.random.integers(size, size=min(1 + size // 100, _PROBED_INPUTS))
            point[chosen] = state.other[chosen]
            change = np.abs(self._function.attempt(point, state.arguments).ravel() - state.value)
            clear += int(np.count_nonzero(change > state.tolerance))
            faint += int(np.count_nonzero((change > 0) & (change <= state.tolerance)))
        return bool(faint > max(2, clear / 2))


def _require_signal(state: State, response: Array) -> None:
    """Refuse a function whose outputs differ from call to call by as much as x moves them."""
    if 2 * np.count_nonzero(response > state.tolerance) < np.count_nonzero(response):
        raise InputError(
            "f gives different results for the same x, and they drift as much as a change of x moves them. "
            "Clear its buffers at each call, fix its random numbers, and fill every element of an np.empty."
        )
