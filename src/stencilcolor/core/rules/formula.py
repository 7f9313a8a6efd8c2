"""Closed formulas for the color of a point."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Point

AXIS_NAMES = "ijkl"


class Digit(NamedTuple):
    """A weighted sum of the coordinates and then the field, modulo `modulus`. No weight is negative."""

    weights: Point
    modulus: int


@dataclass(frozen=True)
class Formula:
    """A color in mixed radix, the most significant digit first."""

    digits: tuple[Digit, ...]

    @property
    def num_colors(self) -> int:
        return prod(digit.modulus for digit in self.digits)

    def __call__(self, coordinates: Sequence[Array]) -> Array:
        """The colors at coordinates that broadcast together, the field last."""
        colors = np.zeros(np.broadcast_shapes(*(np.shape(x) for x in coordinates)), dtype=np.int64)
        for weights, modulus in self.digits:
            colors = (
                colors * modulus + sum(w * x for w, x in zip(weights, coordinates, strict=True)) % modulus
            )
        return colors

    def text(self, names: Sequence[str], modulo: Callable[[str, int], str] | None = None) -> str:
        """As an expression: in Python, or in a language whose `modulo` is written otherwise."""
        terms = []
        scale = self.num_colors
        for weights, modulus in self.digits:
            scale //= modulus
            parts = [name if w == 1 else f"{w}*{name}" for w, name in zip(weights, names, strict=True) if w]
            total = " + ".join(parts) or "0"
            if modulo:
                digit = modulo(total, modulus)
            else:
                digit = f"{total} % {modulus}" if total.isalnum() else f"({total}) % {modulus}"
            terms.append(
                digit if scale == 1 else f"{scale}*({digit})" if "%" in digit else f"{scale}*{digit}"
            )
        return " + ".join(terms) or "0"
