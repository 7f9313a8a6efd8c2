"""The matrix of a stencil on a grid."""

from math import prod

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel_or
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.core.problem.couplings import Coupling, HasCouplings, Role
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.entries import BLOCK_ENTRIES, Entries
from stencilcolor.core.problem.grid import Grid

_KNOWN = int(Role.KNOWN)


def merged_couplings(stencil: HasCouplings, grid: Grid) -> list[Coupling]:
    """The couplings that stay distinct once short periodic axes wrap, sorted.

    Offsets that land on one point are one entry: required if any is, and known only if all are.
    """
    merged: dict[tuple[int, ...], Coupling] = {}
    axes = list(zip(grid.shape, grid.periodic, strict=True))
    for coupling in stencil.couplings:
        landing = (x % side if wraps else x for x, (side, wraps) in zip(coupling.offset, axes, strict=True))
        key = (coupling.equation, coupling.field, *landing)
        if other := merged.get(key):
            roles = (coupling.role, other.role)
            role = Role.REQUIRED if Role.REQUIRED in roles else min(roles)
            coupling = other._replace(
                role=role, value=coupling.value + other.value if role == Role.KNOWN else 0.0
            )
        merged[key] = coupling
    return sorted(merged.values())


def assemble(stencil: HasCouplings, grid: Grid, domain: GridDomain | None = None) -> Entries:
    """Every entry of the stencil on the grid or its domain, numbered as the grid's layout says."""
    blocked = grid.field_axis == 0
    couplings = merged_couplings(stencil, grid)
    if not blocked:
        couplings.sort(key=lambda c: (c.equation, c.offset, c.field))
    axes = list(zip(grid.shape, grid.periodic, strict=True))
    counts = [
        prod(
            side if wraps else max(side - abs(x), 0) for x, (side, wraps) in zip(c.offset, axes, strict=True)
        )
        for c in couplings
    ]
    size = (domain or grid).size
    counts = [min(count, size) for count in counts]  # for a domain these are only upper limits
    total = sum(counts)
    remedy = "Work on a smaller grid, or on windows of this one."
    if max(total, size) > MAX_INDEX:
        raise InputError(f"The matrix of a {grid} has more than {MAX_INDEX:,} entries or rows. {remedy}")
    require_memory(17 * total + (10 if domain else 4) * grid.size, f"The matrix of a {grid}", remedy)

    numbers = np.full(grid.size if domain else 0, -1, dtype=np.int32)
    if domain:
        numbers[domain.to_array().ravel()] = np.arange(size, dtype=np.int32)
    indptr = np.zeros(size + 1, dtype=np.int32)
    indices = np.empty(total, dtype=np.int32)
    roles = np.empty(total, dtype=np.int8)
    constants = np.empty(sum(n for n, c in zip(counts, couplings, strict=True) if c.role == Role.KNOWN))
    known = _fill_rows(
        np.array(grid.shape, dtype=np.int64),
        np.array(grid.periodic),
        blocked,
        np.searchsorted([c.equation for c in couplings], np.arange(grid.num_fields + 1)).astype(np.int64),
        np.array([(*c.offset, c.field, c.role) for c in couplings], dtype=np.int64),
        np.array([c.value for c in couplings]),
        numbers,
        indptr,
        indices,
        roles,
        constants,
    )
    return Entries((size, size), indptr, indices[: indptr[-1]], roles[: indptr[-1]], constants[:known])


def _fill_blocks(
    shape: Integers,
    periodic: Flags,
    blocked: bool,
    first: Integers,
    table: Integers,
    values: Array,
    numbers: Indices,
    indptr: Indices,
    indices: Indices,
    roles: NDArray[np.int8],
    constants: Array,
) -> int:
    points, fields, lengths = shape.prod(), len(first) - 1, np.diff(first)
    *offsets, field_of, role_of = table.T.copy()
    height = max(BLOCK_ENTRIES // lengths.max(), 1)
    done = known = 0
    for start in range(0, points * fields, height):
        unknowns = np.arange(start, min(start + height, points * fields))
        if len(numbers):
            unknowns = unknowns[numbers[unknowns] >= 0]
        equations, places = np.divmod(unknowns, points) if blocked else np.divmod(unknowns, fields)[::-1]
        counts = lengths[equations]
        rows = np.arange(len(unknowns)).repeat(counts)
        couplings = np.arange(len(rows)) + (first[equations + 1] - counts.cumsum()).repeat(counts)

        columns, inside = np.zeros_like(rows), np.ones(len(rows), dtype=np.bool_)
        for axis, along in enumerate(np.unravel_index(places, shape.tolist())):
            x = along[rows] + offsets[axis][couplings]
            if periodic[axis]:
                x %= shape[axis]
            inside &= (x >= 0) & (x < shape[axis])
            columns = columns * shape[axis] + x
        columns = (
            field_of[couplings] * points + columns if blocked else columns * fields + field_of[couplings]
        )
        if len(numbers):
            columns = numbers.take(columns, mode="clip")
        kept = np.flatnonzero(inside & (columns >= 0))
        if periodic.any():
            kept = kept[np.argsort((rows * len(indptr) + columns)[kept], kind="stable")]

        part, couplings = slice(indptr[done], indptr[done] + len(kept)), couplings[kept]
        indices[part], roles[part] = columns[kept], role_of[couplings]
        ends = part.start + np.bincount(rows[kept], minlength=len(unknowns)).cumsum()
        indptr[done + 1 : done + 1 + len(ends)] = ends
        found = values[couplings[roles[part] == _KNOWN]]
        constants[known : known + len(found)] = found
        done, known = done + len(ends), known + len(found)
    return known


@kernel_or(_fill_blocks)
def _fill_rows(
    shape: Integers,
    periodic: Flags,
    blocked: bool,
    first: Integers,
    table: Integers,
    values: Array,
    numbers: Indices,
    indptr: Indices,
    indices: Indices,
    roles: NDArray[np.int8],
    constants: Array,
) -> int:
    """Rows `first[e]:first[e + 1]` of `table` hold (*offset, field, role) for equation e.

    `numbers` is empty, or has the number of each unknown of the box in a domain, and -1 outside it.
    Returns the count of known entries.
    """
    dims, fields = len(shape), len(first) - 1
    points, in_part = shape.prod(), len(numbers) > 0
    point = np.zeros(dims, dtype=np.int64)
    source = np.empty(len(table), dtype=np.int64)
    equation = stored = known = 0
    for unknown in range(points * fields):
        start, row = stored, numbers[unknown] if in_part else unknown
        for coupling in range(first[equation], first[equation + 1] if row >= 0 else 0):
            place = 0
            for axis in range(dims):
                x = point[axis] + table[coupling, axis]
                if not 0 <= x < shape[axis]:
                    if not periodic[axis]:
                        place = -1
                        break
                    x %= shape[axis]
                place = place * shape[axis] + x
            if place < 0:
                continue
            column = (
                table[coupling, dims] * points + place if blocked else place * fields + table[coupling, dims]
            )
            if in_part:
                column = numbers[column]
                if column < 0:
                    continue
            slot = stored  # an insertion sort, which moves nothing unless the row wraps
            while slot > start and indices[slot - 1] > column:
                indices[slot] = indices[slot - 1]
                source[slot - start] = source[slot - start - 1]
                slot -= 1
            indices[slot] = column
            source[slot - start] = coupling
            stored += 1
        for slot in range(start, stored):
            roles[slot] = table[source[slot - start], dims + 1]
            if roles[slot] == _KNOWN:
                constants[known] = values[source[slot - start]]
                known += 1
        if row >= 0:
            indptr[row + 1] = stored

        if not blocked:
            equation += 1
            if equation < fields:
                continue
            equation = 0
        axis = dims - 1
        while axis >= 0 and point[axis] == shape[axis] - 1:
            point[axis] = 0
            axis -= 1
        if axis >= 0:
            point[axis] += 1
        else:
            equation += 1
    return known
