"""Random inputs that drive a function through its branches without leaving its domain."""

from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.detection.sampling import Sampled

KINDS = ("mixed", "given", "positive", "negative", "large", "near", "mixed")
"""`given` is x itself, and `near` keeps its signs. The others forget x but for the size of each field."""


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
        self._calibrate()

    def evaluate(self, state: Array) -> Array:
        if self._grid.field_axis == 0:
            state = np.moveaxis(state, -1, 0)
        return self._fields_last(self._function.attempt(state.reshape(self._function.x.shape)))

    def draw(self, kind: str) -> Array:
        shares = self._random.uniform(0.1, 1.0, self._x.shape)
        near = self._x + self._jitter * shares * np.where(self._x == 0, self._scale, self._x)
        if kind in ("given", "near"):
            return self._x if kind == "given" else np.asarray(near)
        signs: Any = {"positive": 1, "negative": -1}.get(kind)
        if signs is None:
            signs = self._random.integers(2, size=shares.shape, dtype=np.int8) * 2 - 1
        shares *= np.where(self._turns, signs, self._signs)
        size = 5 * np.maximum(self._scale, 1) if kind == "large" else self._scale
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
            raise InputError(
                "f fails, or returns a NaN or an infinity, close to x. Give an x well inside its domain."
            )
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
