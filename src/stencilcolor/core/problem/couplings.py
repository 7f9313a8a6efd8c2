"""The single entries of a stencil, and what the user wants of each."""

from enum import IntEnum
from typing import NamedTuple, Protocol

from stencilcolor.core.arrays import Point


class Role(IntEnum):
    """What the user wants of an entry."""

    IGNORED = 0
    """Not needed, but it still spoils a required entry of the same color in its row."""
    REQUIRED = 1
    KNOWN = 2
    """A constant, subtracted before reading. It spoils nothing."""


class Coupling(NamedTuple):
    """The equation at x reads the field at x + offset. Both are indices into `Stencil.fields`."""

    equation: int
    field: int
    offset: Point
    role: Role
    value: float = 0.0


class HasCouplings(Protocol):
    """What grids and assembly need of a stencil, which itself is built on them."""

    @property
    def couplings(self) -> tuple[Coupling, ...]: ...

    @property
    def fields(self) -> tuple[str, ...]: ...

    @property
    def dims(self) -> int: ...
