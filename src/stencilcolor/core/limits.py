"""Sizes past which input is refused. docs/limits.md lists them for users."""

from functools import cache

from stencilcolor.core.errors import InputError

MAX_DIMS = 4
"""Axes of a grid: space and time, which formulas call i, j, k and l."""
MAX_FIELDS = 256
"""Unknowns at one point. The pairs of fields grow with its square."""
MAX_REACH = 64
"""Points that an offset may span along one axis. Windows and tiles grow with a power of it."""
MAX_STENCIL_ENTRIES = 10_000
"""Offsets over all pairs of fields. Listing the conflicts takes up to its square."""
MAX_CONFLICTS = 1_000_000
"""Columns that conflict with one point of a grid, summed over its fields."""
MAX_SIDE = 10**18
"""Points along one axis, so that a coordinate plus an offset fits in int64."""
MAX_INDEX = 2**31 - 2
"""Rows, columns and entries of a pattern held in memory: every kernel indexes with int32."""


@cache
def memory_size() -> int:
    """Bytes that this process may use, as of the first call."""
    from stencilcolor.core.memory import usable_memory  # at the top, it would be part of every kernel's key

    return usable_memory()


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse an allocation of `size` bytes that would leave no room."""
    if size > 0.8 * memory_size():
        raise InputError(
            f"{what} would take {size_text(size)} of memory, and this process may use "
            f"{size_text(memory_size())}. {remedy}"
        )


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"
