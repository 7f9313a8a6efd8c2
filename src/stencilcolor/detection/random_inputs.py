"""Random inputs that drive a function through its branches without leaving its domain."""

import numpy as np

from stencilcolor.core.arrays import Array, Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.detection.sampling import Sampled

KINDS = ("mixed", "given", "positive", "negative", "large", "near", "mixed")
"""`given` is x itself, and `near` keeps its signs. The others forget x but for the size of each field."""
OUTSIDE_THE_DOMAIN = "f fails, or returns a NaN or an infinity, close to x. Give an x well inside its domain."

_LARGE_SIZES = ((5, 1.0), (1, 1.0), (1, 1e-4), (1, 1e-8), (1, 1e-14))
"""A factor and a least size for the fields of a large state, tried in turn. The later ones still lift a tiny
field until the others notice it."""


def shares_of(kind: str, random: np.random.Generator, shape: Point) -> Array:
    """Magnitudes from 0.1 to 1, with the signs of this kind of state."""
    shares = random.uniform(0.1, 1.0, shape)
    if kind in ("positive", "near"):
        return shares
    return -shares if kind == "negative" else shares * (random.integers(2, size=shape, dtype=np.int8) * 2 - 1)


class RandomInputs:
    """Inputs and outputs have the shape (*grid.shape, fields) here, whatever the function's layout."""

    def __init__(self, function: Sampled, grid: Grid, random: np.random.Generator) -> None:
        self._function, self._grid, self._random = function, grid, random
        self._x = self._fields_last(function.x)
        largest = np.abs(self._x).reshape(-1, grid.num_fields).max(axis=0)
        self._scale = np.where(largest > 0, largest, 1.0)
        self._signs = np.where(self._x.real < 0, np.int8(-1), np.int8(1))
        self._jitter = 0.1
        self._swing = np.zeros(grid.num_fields)
        """How far each field may range from zero, in units of its scale. At 0 it stays near x."""
        self._turns = np.ones(grid.num_fields, dtype=np.bool_)
        """Whether it may take the other sign than it has in x."""
        self._large_sizes = list(_LARGE_SIZES)
        self._arguments = function.arguments
        self._calibrate()

    def vary_arguments(self, kind: str) -> None:
        """Draw the data among the other arguments, for all evaluations until the next draw."""
        reach = 10 if kind == "large" else 2
        function = self._function
        if kind == "given":
            self._arguments = function.arguments
        else:
            self._arguments = function.drawn_arguments(
                lambda shape: reach * shares_of(kind, self._random, shape)
            )

    def tame_large_states(self) -> bool:
        """Go on to the next smaller size, if there is one."""
        if len(self._large_sizes) == 1:
            return False
        del self._large_sizes[0]
        return True

    def evaluate(self, state: Array) -> Array:
        if self._grid.field_axis == 0:
            state = np.moveaxis(state, -1, 0)
        return self._fields_last(self._function.attempt(state, self._arguments))

    def draw(self, kind: str) -> Array:
        shares = self._random.uniform(0.1, 1.0, self._x.shape)
        near = self._x + self._jitter * shares * np.where(self._x == 0, self._scale, self._x)
        if kind in ("given", "near"):
            return self._x if kind == "given" else np.asarray(near)
        shares = shares_of(kind, self._random, shares.shape)
        shares = np.where(self._turns, shares, np.abs(shares) * self._signs)
        factor, least = self._large_sizes[0] if kind == "large" else (1, 0.0)
        size = factor * np.maximum(self._scale, least)
        if kind == "large" and factor == 1:
            return np.where(self._scale < least, least * np.abs(shares) * self._signs, near)
        return np.where(self._swing > 0, self._swing * size * shares, near)

    def _calibrate(self) -> None:
        """A density must stay positive, while a velocity may turn: find out field by field."""
        self._swing[:] = 2
        if self._defined("mixed"):
            return
        self._swing[:] = 0
        for jitter in (0.1, -0.1, 1e-3, -1e-3, 1e-6):
            self._jitter = jitter
            if self._defined("near"):
                break
        else:
            raise InputError(OUTSIDE_THE_DOMAIN)
        for turns, swings in (True, (2, 0.1)), (False, (2, 1)):
            for field in np.flatnonzero(self._swing == 0):
                self._turns[field] = turns
                for swing in (*swings, 0):
                    self._swing[field] = swing
                    if swing and self._defined("mixed"):
                        break

    def _defined(self, kind: str) -> bool:
        return bool(np.isfinite(self.evaluate(self.draw(kind))).all())

    def _fields_last(self, array: Array) -> Array:
        if self._grid.field_axis == 0:
            return np.moveaxis(array.reshape(self._grid.array_shape), 0, -1)
        return array.reshape(*self._grid.shape, self._grid.num_fields)
