"""A whole Jacobian routine in C or Fortran: a template, filled with the stencil and its color function."""

from collections import Counter
from collections.abc import Iterable
from importlib.resources import files
from itertools import accumulate
from string import Template

from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.files.export.code import LANGUAGES, commented, field_comments
from stencilcolor.files.export.names import check_name
from stencilcolor.files.export.programs import program_of

ROUTINE_SUFFIXES = (".c", ".f90")

_OUTSIDE = -2
"""What the color function tells the routine about a place that has no unknown."""


def check_routine(suffix: str, name: str | None) -> None:
    """What can be refused before anything is solved."""
    if suffix not in ROUTINE_SUFFIXES:
        raise InputError(
            f"A Jacobian routine is written in C or Fortran. End the name in .c or .f90, not {suffix}."
        )
    if name is not None:
        check_name(name, suffix, _template(suffix).template)


def routine_source(result: Tile | GridColoring, suffix: str, name: str) -> str:
    """The suffix and the name have passed `check_routine`."""
    if result.partition != "column":
        raise InputError(
            f'A Jacobian routine needs partition="column", not "{result.partition}". Color again.'
        )
    stencil, grid = result.stencil, result.grid if isinstance(result, GridColoring) else None
    _require_served(stencil, grid)
    language = LANGUAGES[suffix]
    program = program_of(result, language, outside=_OUTSIDE)
    color_function = language.source(f"{name}_color", [], program).lstrip("\n")
    row_lengths = Counter(coupling.equation for coupling in stencil.couplings)
    longest_row = max(row_lengths.values())
    first = list(accumulate((row_lengths[equation] for equation in range(len(stencil.fields))), initial=0))
    spelling = _in_c if suffix == ".c" else _in_fortran
    body = _template(suffix).substitute(
        spelling(stencil, grid, first),
        name=name,
        NAME=name.upper(),
        outside=_OUTSIDE,
        color_function=color_function,
        dims=stencil.dims,
        fields=len(stencil.fields),
        count=len(stencil.couplings),
        longest_row=longest_row,
        most_per_point=max(len(stencil.couplings), len(stencil.fields)),
        most_colors=max(result.num_colors, len(stencil.couplings) * (longest_row - 1) + 1),
        period=_listed(result.period if isinstance(result, Tile) else (1,) * stencil.dims),
        span=_listed(stencil.span),
    )
    comments = [
        "The sparse Jacobian of a residual, by forward differences.",
        "Valid on a grid of any size."
        if grid is None
        else f"Valid on this grid only, with the fields {grid.layout}.",
        f"{result.subject}: {result.verdict}.",
        *field_comments(stencil),
    ]
    return commented("//" if suffix == ".c" else "!", comments, [body.rstrip("\n")])


def _template(suffix: str) -> Template:
    return Template(files(__package__).joinpath(f"routine{suffix}.in").read_text(encoding="utf-8"))


def _require_served(stencil: Stencil, grid: Grid | None) -> None:
    if any(complex(coupling.value).imag for coupling in stencil.couplings):
        raise InputError("A Jacobian routine is real, but a known entry is complex. Leave it out of known.")
    if grid is not None and grid.size // grid.num_fields * len(stencil.couplings) >= MAX_INDEX:
        raise InputError(
            f"A Jacobian routine counts up to {MAX_INDEX:,} entries, and the matrix of a {grid} has more. "
            "Export a tile, and use it on parts of the grid."
        )


def _in_c(stencil: Stencil, grid: Grid | None, first: list[int]) -> dict[str, object]:
    dims = stencil.dims
    common = {
        "couplings": "\n".join(
            f"    {{{equation}, {field}, {{{_listed(offset)}}}, {role:d}, {float(value.real)!r}}},"
            for equation, field, offset, role, value in stencil.couplings
        ),
        "first": _listed(first),
        "has_constants": int(any(coupling.role == Role.KNOWN for coupling in stencil.couplings)),
        "color_arguments": _listed([f"point[{axis}]" for axis in range(_arguments(stencil))]),
    }
    if grid is None:
        return common | {
            "create_parameters": f", const int shape[{dims}], const int periodic[{dims}], int blocked",
            "example_arguments": ", shape, periodic, 0",
            "create_note": " Unknowns lie in an array u[i][j]...[field], or if blocked u[field][i][j]....",
            "fixed_grid": "",
        }
    return common | {
        "create_parameters": "",
        "example_arguments": "",
        "create_note": " Points are numbered in C order.",
        "fixed_grid": f"\n    const int shape[] = {{{_listed(grid.shape)}}}, "
        f"periodic[] = {{{_listed([int(wraps) for wraps in grid.periodic])}}}, "
        f"blocked = {int(grid.layout == 'blocked')};",
    }


def _in_fortran(stencil: Stencil, grid: Grid | None, first: list[int]) -> dict[str, object]:
    """Tables are one statement a line, since a statement may have only 255 lines."""
    if grid is None:
        lines = [
            "integer, intent(in) :: shape(dims)",
            "logical, intent(in), optional :: periodic(dims), blocked",
            "",
            "self%sides = shape",
            "if (present(periodic)) self%wraps = periodic",
            "fields_outside = .false.",
            "if (present(blocked)) fields_outside = blocked",
        ]
    else:
        lines = [
            "",
            f"self%sides = [{_listed(grid.shape)}]",
            f"self%wraps = [{_listed([_logical(wraps) for wraps in grid.periodic])}]",
            f"fields_outside = {_logical(grid.layout == 'blocked')}",
        ]
    return {
        "couplings": "\n".join(
            f"    data reads({number}) / "
            f"coupling({equation}, {field}, [{_listed(offset)}], {role:d}, {float(value.real)!r}_real64) /"
            for number, (equation, field, offset, role, value) in enumerate(stencil.couplings, 1)
        ),
        "first": "\n".join(f"    data first({equation}) / {start} /" for equation, start in enumerate(first)),
        "color_arguments": _listed([f"point({axis + 1})" for axis in range(_arguments(stencil))]),
        "grid": "\n".join(f"        {line}".rstrip() for line in lines),
        "create_parameters": "status, column_major"
        if grid
        else "shape, status, periodic, blocked, column_major",
        "example_arguments": "" if grid else "shape, ",
    }


def _arguments(stencil: Stencil) -> int:
    """Of the color function, which takes a field only if there are several."""
    return stencil.dims + (len(stencil.fields) > 1)


def _listed(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def _logical(value: bool) -> str:
    return ".true." if value else ".false."
