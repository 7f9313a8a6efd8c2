"""The noise of each output: what rounding, hidden single precision or an inner solve add to its value.

As in Moré and Wild, *Estimating computational noise*, it is what a polynomial leaves unexplained along a
short line. Kinks, jumps and curvature leave a rest too, but one that changes with the length of the line.
So there are several lines, each shorter than the last, and noise is a rest that two of them agree on.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.derivatives.differences.formulas import Differences

_PLACES = np.array([5.9, 0.0, 8.3, 2.2, 11.0, 4.1, 9.6, 0.9, 6.7, 3.3, 10.4, 7.4]) + 0.01 * np.sqrt(
    np.arange(12)
)
"""Along a line, in its unit. Uneven gaps cannot keep step with rounding. Out of order, drift is rough."""
_START = 30.0
"""In units from x. A function is often singular at x itself, or at 0 right beside it."""
_DEGREE = 4
"""It leaves seven degrees of freedom: two estimates of one noise differ tenfold in about one row of 10⁵."""
_LONGEST = 2e-3
"""The first unit, as a share of each variable's size. That line ends 8% from x."""
_SHORTENING = 100.0
"""From line to line. The rest that a kink leaves shrinks as much, and `_AGREEMENT` is halfway to that."""
_AGREEMENT = 10.0
_SMOOTH = 1e-3
"""A share of the rest. In one row of 500,000, noise leaves less than that to half of a line by chance."""
_SHORTEST = 1e-7
"""The last unit, as a share of the smallest variable, or less: two lines must show what its steps meet."""
_MOST_LINES = 13
"""For variables at 0. The last unit is then 2e-27, below the shortest step."""
_APPROACHES = 1e-2 * 3.0 ** -np.arange(25)
"""As shares of each variable's size. One of them is just within any tolerance down to 1e-13."""
_OUTLIER = 6.0
"""In standard deviations: more than two values of a noisy function differ by."""


class _Line(NamedTuple):
    rest: Array
    is_rough: Flags
    """Whether the rest is spread along the line. A kink spares one half, and a curve yields to more terms."""
    bends: Array
    """By degree from 2 up, and by row: the size of that term, where it stands clear of the rest."""


def measure_noise(differences: Differences) -> Array:
    """A standard deviation for each row, or 0."""
    lines = list(_lines(differences))
    noise = np.zeros(differences.function.outputs.size)
    unsure: dict[int, Array] = {}
    degrees = np.arange(2, _DEGREE + 1)[:, None]
    bends = np.zeros((len(degrees), len(noise)))
    for number in reversed(range(1, len(lines))):
        longer, shorter = lines[number - 1].rest, lines[number].rest
        larger, smaller = np.maximum(longer, shorter), np.minimum(longer, shorter)
        # What shorter lines saw as smooth, such as sin(x / 1e-9), only looks like noise on these.
        is_noise = (larger < _AGREEMENT * smaller) & (bends.max(axis=0) < smaller / 2)
        unsure[number] = np.where(is_noise & lines[number - 1].is_rough, larger, 0.0)
        np.maximum(noise, unsure[number], out=noise, where=lines[number].is_rough)
        bends = np.maximum(bends, lines[number].bends) * _SHORTENING**degrees
    # A shorter line that is not rough has crossed a few treads, or else one true jump. A line between tells.
    for number, rests in unsure.items():
        is_new = rests > _AGREEMENT * np.maximum(noise, differences.epsilon * np.abs(differences.value))
        if is_new.any():
            between = _line(differences, _LONGEST / _SHORTENING ** (number - 0.5), _MOST_LINES + number)
            rests[is_new & ~(between.is_rough & (_AGREEMENT * between.rest > rests))] = 0
        np.maximum(noise, rests, out=noise)
    return noise


def with_hysteresis(differences: Differences, noise: Array) -> Array:
    """The noise, or how much f(x) depends on the calls before it, where that is more.

    An inner solve that starts from its last answer does nothing for a move within its tolerance. Lines that
    short look smooth, with the wrong slope. So x is approached in two hops, of which the last is that short.
    """
    x, rule, function = differences.x, differences.rule, differences.function
    room = rule.steps(x, np.maximum(9 * _APPROACHES[0] * rule.sizes(x), np.abs(differences.steps)), 1)
    last, largest = function(x.copy()).copy(), np.zeros_like(noise)
    for number, share in enumerate(_APPROACHES):
        hop = room * (share / _APPROACHES[0]) * (0.5 + 0.5 * function.shares(number, len(x), np.float64))
        with suppress(Exception):
            for move in (hop, hop / 9):
                function(rule.clipped((x + move).astype(x.dtype)))
        value = function(x.copy()).copy()
        last, largest = value, np.fmax(largest, np.abs(value - last))
    return np.where(largest > _OUTLIER * noise, largest, noise)


def _lines(differences: Differences) -> Iterator[_Line]:
    smallest = float(np.abs(differences.x).min(initial=1))
    for number in range(_MOST_LINES):
        unit = _LONGEST / _SHORTENING**number
        yield _line(differences, unit, number)
        if unit < _SHORTEST * smallest:
            return


def _line(differences: Differences, unit: float, seed: int) -> _Line:
    """NaN in the rows where the function is not finite, and in all if it rejects a point."""
    x, rule, function = differences.x, differences.rule, differences.function
    units, reach = unit * rule.sizes(x), _START + _PLACES.max()
    shares = 0.5 + 0.5 * function.shares(seed, len(x), np.float64)
    room = rule.steps(x, np.maximum(reach * units, np.abs(differences.steps)), 1)
    direction = np.copysign(np.minimum(units, np.abs(room) / reach), room) * shares
    points = (rule.clipped((x + (_START + place) * direction).astype(x.dtype)) for place in _PLACES)
    try:
        values = np.array([value.copy() for value in function.at_each(points)])
    except Exception:
        values = np.full((len(_PLACES), function.outputs.size), np.nan)
    rounding = differences.epsilon * np.abs(values).max(axis=0)
    values = values.astype(np.result_type(values, np.float64), copy=False) - values[0]
    rest, bends = _fit(_PLACES, values, _DEGREE, rounding)
    is_rough = _fit(_PLACES, values, 2 * _DEGREE, rounding)[0] > _SMOOTH * rest
    for half in np.split(_PLACES.argsort(), 2):
        half_rest, half_bends = _fit(_PLACES[half], values[half], _DEGREE - 1, rounding)
        is_spared = half_rest <= _SMOOTH * rest  # a jump in the other half hides the bends of the whole
        np.maximum(bends[:-1], half_bends, out=bends[:-1], where=is_spared)
        is_rough &= ~is_spared
    return _Line(rest, is_rough, bends)


def _fit(places: Array, values: Array, degree: int, rounding: Array) -> tuple[Array, Array]:
    """The standard deviation of what the best polynomial leaves in each row, and its bends."""
    basis = np.linalg.qr(np.vander(places - places.mean(), degree + 1, increasing=True))[0]
    terms = basis.T @ values
    rest = np.hypot.reduce(np.abs(values - basis @ terms), axis=0) / np.sqrt(len(places) - degree - 1)
    bends = np.abs(terms[2:]) / np.sqrt(len(places))
    return rest, np.where(bends > 30 * np.maximum(rest, rounding), bends, 0.0)
