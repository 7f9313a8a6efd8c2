"""What a DMDA says of its grid and its stencil, with the axes in NumPy's order: the reverse of its own."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from petsc4py import PETSc

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, plural
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.gallery import box, star
from stencilcolor.core.problem.stencil import Stencil, as_stencil


def check_served(dm: Any) -> None:
    if dm.getType() != "da":
        raise InputError(
            f"The solver's DM has the type {dm.getType()!r}. Give it a DMDA with setDM, before attach."
        )
    if np.dtype(PETSc.ScalarType).kind == "c":
        raise InputError("This PETSc computes with complex numbers. Use a real build, or -snes_fd_color.")
    if min(dm.getProcSizes()) < 1 or min(dm.getCorners()[1]) < 1:
        raise InputError("The DMDA is not set up. Call its setUp, before attach.")
    kinds = PETSc.DM.BoundaryType
    if not set(dm.getBoundaryType()) <= {kinds.NONE, kinds.GHOSTED, kinds.PERIODIC}:
        raise InputError(
            "The DMDA has a mirror or twist boundary, which adds entries that no stencil has. "
            "Make it ghosted, and fill the ghost points in the residual."
        )


def shape_of(da: Any) -> Point:
    return tuple(map(int, da.getSizes()[::-1]))


def periodic_of(da: Any) -> tuple[bool, ...]:
    return tuple(kind == PETSc.DM.BoundaryType.PERIODIC for kind in da.getBoundaryType()[::-1])


def stencil_of(da: Any, given: Any, has_time: bool) -> Stencil:
    """The DMDA's own stencil, or the user's once it is checked. One field's stencil couples all fields."""
    dims, width, count = da.getDim(), da.getStencilWidth(), da.getDof()
    is_box = da.getStencilType() == PETSc.DMDA.StencilType.BOX
    whole = (box if is_box else star)(dims, width) if width else Stencil([(0,) * dims])
    stencil = whole if given is None else as_stencil(given)
    if stencil.dims != dims or len(stencil.fields) not in (1, count):
        raise InputError(
            f"The DMDA is {dims}D with {plural(count, 'field')}, which does not suit {stencil}. "
            "Pass a stencil with as many dimensions and fields, or none."
        )
    if outside := sorted(set(stencil.offsets) - set(whole.offsets)):
        raise InputError(
            f"The offset {outside[0]} lies outside the DMDA's {'box' if is_box else 'star'} of width "
            f"{width}, so the residual cannot read it. Widen the DMDA's stencil, or drop the offset."
        )
    couplings, fields = list(stencil.couplings), stencil.fields
    if len(fields) < count:
        pairs = product(range(count), range(count), couplings)
        couplings = [one._replace(equation=equation, field=field) for equation, field, one in pairs]
        fields = tuple(f"u{field}" for field in range(count))
    # An implicit step adds a multiple of the identity, and PETSc's factorizations need a stored diagonal.
    diagonal = {(field, field, (0,) * dims) for field in range(count)}
    if has_time:
        couplings = [one for one in couplings if one[:3] not in diagonal]
    missing = diagonal - {one[:3] for one in couplings}
    couplings += [Coupling(*place, Role.REQUIRED if has_time else Role.KNOWN) for place in missing]
    return Stencil.from_couplings(couplings, fields, stencil.name, stencil.description)
