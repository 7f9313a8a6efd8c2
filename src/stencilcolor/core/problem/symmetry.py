"""What `partition="symmetric"` asks of a matrix or a stencil."""

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.stencil import Stencil


def mirror_places(entries: Entries) -> Indices:
    """For each entry (i, j), the place of (j, i). The pattern and its known part must be symmetric."""
    size = entries.shape[0]
    if size != entries.shape[1]:
        raise InputError(
            f'partition="symmetric" needs a square matrix, not {shape_text(entries.shape)}. '
            'Use partition="both" instead.'
        )
    rows, columns, mirror = entries.rows(), entries.indices, entries.transposing_order()
    if not (np.array_equal(rows[mirror], columns) and np.array_equal(columns[mirror], rows)):
        keys, mirrored = (a.astype(np.int64) * size + b for a, b in ((rows, columns), (columns, rows)))
        row, column = divmod(int(np.setdiff1d(keys, mirrored, assume_unique=True)[0]), size)
        raise InputError(
            f"The pattern is not symmetric: it has the entry ({row}, {column}) but not ({column}, {row}). "
            'If you hold one triangle of a symmetric matrix, add its transpose. Else use partition="column".'
        )
    known = entries.roles == Role.KNOWN
    if len(lopsided := np.flatnonzero(known & ~known[mirror])):
        row, column = rows[lopsided[0]], columns[lopsided[0]]
        raise InputError(
            f"known is not symmetric: it has the entry ({row}, {column}) but not ({column}, {row}). "
            "Give both triangles."
        )
    return mirror


def requires_only_diagonal(stencil: Stencil) -> bool:
    """Such entries have no mirror image to be read from, so the symmetry gains nothing."""
    required = (c for c in stencil.couplings if c.role == Role.REQUIRED)
    return all(c.equation == c.field and not any(c.offset) for c in required)


def with_mirrors_required(stencil: Stencil) -> Stencil:
    """The symmetric stencil, with the mirror image of each required entry required too."""
    mirrored = {c[:3]: c.role for c in stencil.transposed().couplings}
    couplings = []
    for coupling in stencil.couplings:
        role = mirrored.get(coupling[:3])
        if role is None or (coupling.role == Role.KNOWN and role != Role.KNOWN):
            here, back = str(coupling.offset), str(tuple(-step for step in coupling.offset))
            if len(stencil.fields) > 1:
                pair = stencil.fields[coupling.equation], stencil.fields[coupling.field]
                here, back = f"{here} of {pair}", f"{back} of {pair[::-1]}"
            raise InputError(
                f"{'The stencil' if role is None else 'known'} is not symmetric: it has the offset {here} "
                f'but not {back}. Add that offset, or use partition="column".'
            )
        couplings.append(coupling._replace(role=role) if role == Role.REQUIRED else coupling)
    return Stencil.from_couplings(couplings, stencil.fields, stencil.name, stencil.description)
