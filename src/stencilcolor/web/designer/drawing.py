"""A stencil and its grid as the page sends them, within the sizes that it can draw."""

from typing import NamedTuple

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.errors import InputError, brief, printable
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.web.messages import Message, as_choice, as_list, as_table, as_text

MAX_DRAWN_DIMS = 3
MAX_DRAWN_REACH = 4
"""Points from the center, as in the catalog's widest stencils."""
MAX_DRAWN_FIELDS = 5
"""Enough for compressible flow in three dimensions."""
MAX_DRAWN_CELLS = 250
"""Offsets over all pairs of fields. The first coloring, which no time limit stops, grows with the square."""
_MAX_NAME, _MAX_DESCRIPTION = 100, 1000
"""Characters."""


class Drawing(NamedTuple):
    stencil: Stencil
    grid: Grid


def parse_drawing(value: object) -> Drawing:
    message = as_table("The drawing", value)
    stencil = parse_stencil(message)
    shape = as_text("The shape", message.get("shape"), 100)
    return Drawing(stencil, Grid.of(stencil, shape, message.get("periodic", False)))


def parse_stencil(value: object) -> Stencil:
    message = as_table("The stencil", value)
    fields = _field_names(message.get("fields", ["u"]))
    cells = as_list("The cells of a drawing", message.get("cells"), MAX_DRAWN_CELLS)
    if not cells:
        raise InputError("The stencil is empty. Click a cell to add an offset.")
    couplings = [_coupling(cell, len(fields)) for cell in cells]
    if len({coupling[:3] for coupling in couplings}) < len(couplings):
        raise InputError("The drawing lists a cell twice. Keep one.")
    name = as_text("The name", message.get("name", ""), _MAX_NAME)
    description = as_text("The description", message.get("description", ""), _MAX_DESCRIPTION)
    return Stencil.from_couplings(couplings, fields, printable(name), printable(description))


def stencil_message(stencil: Stencil) -> Message:
    """What `parse_stencil` reads. A stencil that the page cannot draw is refused."""
    if (
        stencil.dims > MAX_DRAWN_DIMS
        or max(stencil.reach) > MAX_DRAWN_REACH
        or len(stencil.fields) > MAX_DRAWN_FIELDS
        or len(stencil.couplings) > MAX_DRAWN_CELLS
    ):
        raise InputError(
            f"{stencil} is too large to draw. The page takes {MAX_DRAWN_DIMS} dimensions, a reach of "
            f"{MAX_DRAWN_REACH}, {MAX_DRAWN_FIELDS} fields and {MAX_DRAWN_CELLS} offsets. "
            "Use the command grid instead."
        )
    return {
        "name": stencil.name[:_MAX_NAME],
        "description": stencil.description[:_MAX_DESCRIPTION],
        "dims": stencil.dims,
        "fields": list(stencil.fields),
        "cells": [
            c._asdict() | {"offset": list(c.offset), "role": c.role.name.lower()} for c in stencil.couplings
        ],
    }


def _field_names(value: object) -> list[str]:
    names = [
        as_text("A field's name", name, _MAX_NAME) for name in as_list("Fields", value, MAX_DRAWN_FIELDS, 1)
    ]
    if not all(name.strip() and name.isprintable() for name in names):
        raise InputError("Every field needs a name of printable characters, such as u.")
    if len(set(names)) < len(names):
        raise InputError(f"Two fields share a name in {brief(names)}. Rename one.")
    return names


def _coupling(value: object, num_fields: int) -> Coupling:
    cell = as_table("A cell", value)
    equation = whole_number("A cell's equation", cell.get("equation", 0), 0, num_fields - 1)
    field = whole_number("A cell's field", cell.get("field", 0), 0, num_fields - 1)
    steps = as_list("The axes of an offset", cell.get("offset"), MAX_DRAWN_DIMS, 1)
    offset = tuple(whole_number("An offset", step, -MAX_DRAWN_REACH, MAX_DRAWN_REACH) for step in steps)
    role = Role[as_choice("role", cell.get("role", "required"), [r.name.lower() for r in Role]).upper()]
    if role != Role.KNOWN:
        return Coupling(equation, field, offset, role)
    constant = cell.get("value")
    if isinstance(constant, bool) or not isinstance(constant, int | float) or not abs(constant) < 1e300:
        raise InputError(f"The known cell at {offset} needs a finite number, not {brief(constant)}.")
    return Coupling(equation, field, offset, role, float(constant))
