"""What a small matrix file may ask of the machine. docs/matrix-files.md lists these limits."""

from stencilcolor.core.errors import InputError, plural, shape_text
from stencilcolor.core.limits import MAX_INDEX, require_memory, size_text

FREE_UNPACKED_BYTES = 64_000_000
"""What any file may unpack to, since a small pattern can compress extremely well."""
MAX_UNPACKING_RATIO = 100
"""Further bytes for each packed byte, so that a tiny file cannot fill the memory."""
FREE_SIDE = 10_000_000
"""Rows or columns that any file may declare: their index arrays take some tens of megabytes."""
MAX_SIDE_PER_ENTRY = 10
"""Further rows or columns for each stored value, which keeps memory in proportion to the file."""


def require_plausible_unpacking(unpacked: int, packed: int) -> None:
    if unpacked > FREE_UNPACKED_BYTES + MAX_UNPACKING_RATIO * packed:
        raise InputError(
            f"The file unpacks to more than {size_text(FREE_UNPACKED_BYTES)} and to more than "
            f"{MAX_UNPACKING_RATIO} times its size. If it is genuine, store it without compression."
        )


def require_plausible_size(shape: tuple[int, int], stored: int) -> None:
    """Rows and columns cost memory even when they are empty, so a file must have entries to match."""
    if max(*shape, stored) > MAX_INDEX:
        raise InputError(
            f"The file declares a {shape_text(shape)} matrix with {plural(stored, 'value')}, but a matrix "
            f"may have at most {MAX_INDEX:,} rows, columns and entries. Check the declared size."
        )
    if max(shape) > FREE_SIDE + MAX_SIDE_PER_ENTRY * stored:
        raise InputError(
            f"The file declares a {shape_text(shape)} matrix but only {plural(stored, 'value')}. "
            "Correct the size, or leave out the empty rows and columns."
        )
    require_memory(64 * stored + 8 * shape[0], "Reading the matrix", "Color a smaller one.")
