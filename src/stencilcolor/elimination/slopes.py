"""The partial derivatives of elementwise functions.

A slope is a function of the result and the operands. It runs on traced arrays, so its steps join the
tape and its constants fold. At a kink, `abs` has the slope 1, a tie of `maximum` or `minimum` gives each
operand a half, a table has the slope to the right, and a norm of zeros has the slope 0.
"""

from collections.abc import Callable
from functools import partial
from math import log, pi, sqrt
from typing import Any

import numpy as np
from scipy import special

from stencilcolor.tracing.array import lift, traced_in
from stencilcolor.tracing.expansions import root_of_sum
from stencilcolor.tracing.tape import Operation
from stencilcolor.tracing.ufuncs import Pointwise, elementwise

Slope = Callable[..., Any]


def flat(*_: Any) -> float:
    """The slope of a step function, and of a condition. Such an edge is left out of the graph."""
    return 0.0


def _where_defined(result: Any, slope: Any) -> Any:
    """NaN where the function is, for a formula that would go on outside the domain."""
    return slope + 0 * result


def _ratio(above: Any, below: Any) -> Any:
    """0 where `below` is 0."""
    return above / np.where(below == 0, np.inf, below)


def _share(a: Any, b: Any) -> Any:
    """1 where `a` is larger, and a half at a tie."""
    return np.heaviside(a - b, 0.5)


def _taken(y: Any, a: Any, b: Any) -> Any:
    return (y == a) - 0.5 * (a == b)


def _of_base(y: Any, base: Any, exponent: Any) -> Any:
    return exponent * base ** (exponent - (exponent != 0))


def _of_exponent(y: Any, base: Any, exponent: Any) -> Any:
    return y * np.log(base + (base == 0))


def _of_sinc(y: Any, x: Any) -> Any:
    """By the spherical Bessel function, since the quotient rule cancels near 0."""
    return -pi * _pointwise(_spherical_j1, pi * x)


def _spherical_j1(x: Any) -> Any:
    return np.sign(x) * special.spherical_jn(1, abs(x))


def _trigamma(x: Any) -> Any:
    return special.zeta(2, x)


def _table_slope(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    places, heights = np.asarray(xp, dtype=np.float64), np.asarray(fp, dtype=np.float64)
    if period is not None:
        period = abs(period)
        order = np.argsort(places % period)
        x, places, heights = x % period, np.pad(places[order] % period, 1, "wrap"), heights[order]
        heights, places[0], places[-1] = np.pad(heights, 1, "wrap"), places[0] - period, places[-1] + period
    slopes = np.pad(np.diff(heights) / np.diff(places), 1)
    return np.where(np.isnan(x), np.nan, slopes[np.searchsorted(places, x, side="right")])


def _pointwise(function: Callable[..., Any], x: Any) -> Any:
    tape = next(traced_in(x)).tape
    return elementwise(tape, function, lift(tape, x))


def _of_table(table: Pointwise, y: Any, x: Any) -> Any:
    return _pointwise(Pointwise(_table_slope, tuple(table.args), table.options), x)


STEPS = {np.sign, np.floor, np.ceil, np.trunc, np.rint, np.round, np.around, np.floor_divide, np.spacing}
"""Functions that are constant between jumps, as all comparisons are."""
STEPS.add(_table_slope)

_UNARY: dict[Any, Slope] = {
    np.exp: lambda y, x: y,
    np.exp2: lambda y, x: log(2) * y,
    np.expm1: lambda y, x: np.exp(x),
    np.log: lambda y, x: _where_defined(y, 1 / x),
    np.log2: lambda y, x: _where_defined(y, 1 / log(2) / x),
    np.log10: lambda y, x: _where_defined(y, 1 / log(10) / x),
    np.log1p: lambda y, x: _where_defined(y, 1 / (1 + x)),
    np.sqrt: lambda y, x: 0.5 / y,
    np.cbrt: lambda y, x: 1 / 3 / (y * y),
    np.reciprocal: lambda y, x: -y * y,
    np.absolute: lambda y, x: 1 - 2 * (x < 0),
    np.sin: lambda y, x: np.cos(x),
    np.cos: lambda y, x: -np.sin(x),
    np.tan: lambda y, x: 1 + y * y,
    np.arcsin: lambda y, x: 1 / np.sqrt((1 - x) * (1 + x)),
    np.arccos: lambda y, x: -1 / np.sqrt((1 - x) * (1 + x)),
    np.arctan: lambda y, x: 1 / (1 + x * x),
    np.sinh: lambda y, x: np.cosh(x),
    np.cosh: lambda y, x: np.sinh(x),
    np.tanh: lambda y, x: 1 / np.cosh(x) ** 2,
    np.arcsinh: lambda y, x: 1 / np.hypot(1, x),
    np.arccosh: lambda y, x: 1 / (np.sqrt(x - 1) * np.sqrt(x + 1)),
    np.arctanh: lambda y, x: _where_defined(y, 1 / ((1 - x) * (1 + x))),
    np.sinc: _of_sinc,
    np.nan_to_num: lambda y, x: np.isfinite(x),
    special.erf: lambda y, x: 2 / sqrt(pi) * np.exp(-x * x),
    special.erfc: lambda y, x: -2 / sqrt(pi) * np.exp(-x * x),
    special.erfinv: lambda y, x: sqrt(pi) / 2 * np.exp(y * y),
    special.erfcinv: lambda y, x: -sqrt(pi) / 2 * np.exp(y * y),
    special.ndtr: lambda y, x: np.exp(-x * x / 2) / sqrt(2 * pi),
    special.ndtri: lambda y, x: sqrt(2 * pi) * np.exp(y * y / 2),
    special.log_ndtr: lambda y, x: sqrt(2 / pi) / special.erfcx(-x / sqrt(2)),
    special.expit: lambda y, x: y * special.expit(-x),
    special.log_expit: lambda y, x: special.expit(-x),
    special.logit: lambda y, x: _where_defined(y, 1 / (x * (1 - x))),
    special.exprel: lambda y, x: special.hyp1f1(2.0, 3.0, x) / 2,
    special.entr: lambda y, x: -1 - np.log(x),
    special.exp10: lambda y, x: log(10) * y,
    special.cosm1: lambda y, x: -np.sin(x),
    special.gamma: lambda y, x: y * special.psi(x),
    special.gammaln: lambda y, x: special.psi(x),
    special.psi: lambda y, x: _pointwise(_trigamma, x),
    special.expi: lambda y, x: np.exp(x) / x,
    special.exp1: lambda y, x: _where_defined(y, -np.exp(-x) / x),
    special.j0: lambda y, x: -special.j1(x),
    special.j1: lambda y, x: (special.j0(x) - special.jv(2.0, x)) / 2,
    special.y0: lambda y, x: -special.y1(x),
    special.y1: lambda y, x: special.y0(x) - y / x,
    special.i0: lambda y, x: special.i1(x),
    special.i1: lambda y, x: (special.i0(x) + special.iv(2.0, x)) / 2,
    special.k0: lambda y, x: -special.k1(x),
    special.k1: lambda y, x: -special.k0(x) - y / x,
}
SLOPES: dict[Any, tuple[Slope | None, ...]] = {
    **{function: (slope,) for function, slope in _UNARY.items()},
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    np.power: (_of_base, _of_exponent),
    np.hypot: (lambda y, a, b: _ratio(a, y), lambda y, a, b: _ratio(b, y)),
    np.arctan2: (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
    np.logaddexp: (lambda y, a, b: special.expit(a - b), lambda y, a, b: special.expit(b - a)),
    np.logaddexp2: (
        lambda y, a, b: special.expit(log(2) * (a - b)),
        lambda y, a, b: special.expit(log(2) * (b - a)),
    ),
    np.maximum: (lambda y, a, b: _share(a, b), lambda y, a, b: _share(b, a)),
    np.minimum: (lambda y, a, b: _share(b, a), lambda y, a, b: _share(a, b)),
    np.fmax: (_taken, lambda y, a, b: _taken(y, b, a)),
    np.copysign: (lambda y, a, b: (1 - 2 * (a < 0)) * (1 - 2 * np.signbit(b)), flat),
    np.heaviside: (flat, lambda y, a, b: a == 0),
    np.remainder: (lambda y, a, b: 1.0, lambda y, a, b: -(a // b)),
    np.fmod: (lambda y, a, b: 1.0, lambda y, a, b: np.rint((y - a) / b)),
    np.nextafter: (lambda y, a, b: 1.0, flat),
    np.ldexp: (lambda y, a, b: 2.0**b, flat),
    np.where: (flat, lambda y, test, a, b: test != 0, lambda y, test, a, b: test == 0),
    root_of_sum: (lambda y, total, degree: _ratio(y, degree * total), None),
    special.xlogy: (lambda y, a, b: np.log(b), lambda y, a, b: a / (b + (a == 0) * (b == 0))),
    special.xlog1py: (lambda y, a, b: np.log1p(b), lambda y, a, b: a / (1 + b + (a == 0) * (b == -1))),
    special.jv: (None, lambda y, v, x: (special.jv(v - 1, x) - special.jv(v + 1, x)) / 2),
    special.yv: (None, lambda y, v, x: (special.yv(v - 1, x) - special.yv(v + 1, x)) / 2),
    special.iv: (None, lambda y, v, x: (special.iv(v - 1, x) + special.iv(v + 1, x)) / 2),
    special.kv: (None, lambda y, v, x: -(special.kv(v - 1, x) + special.kv(v + 1, x)) / 2),
}
"""For each operand its slope, or None if that has no formula here."""
for _function, _twin in (
    *((np.fabs, np.absolute), (np.float_power, np.power), (np.fmin, np.fmax), (np.i0, special.i0)),
    *((special.expm1, np.expm1), (special.log1p, np.log1p), (special.exp2, np.exp2), (special.cbrt, np.cbrt)),
):
    SLOPES[_function] = SLOPES[_twin]


def slopes_of(operation: Operation) -> tuple[Slope | None, ...]:
    given, count = operation.function, len(operation.operand_types)
    function = given.function if isinstance(given, Pointwise) else given
    if operation.boolean or function in STEPS:
        return (flat,) * count
    if isinstance(given, Pointwise) and function is np.interp:
        return (partial(_of_table, given),)
    return SLOPES.get(function, (None,) * count)
