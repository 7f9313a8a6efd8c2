"""The Python program that colors a drawing. Names go through `repr`, so they stay text."""

import textwrap
from typing import Any

from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.files.stencils.catalog import catalog_names, from_catalog

_WIDTH = 60
"""Characters of a line of offsets."""


def python_call(stencil: Stencil, grid: Grid) -> str:
    periodic = ""
    if any(grid.periodic):
        periodic = f", periodic={True if all(grid.periodic) else grid.periodic}"
    return (
        f"import stencilcolor as sc\n\nstencil = {_stencil_call(stencil)}\n"
        f"coloring = sc.color_grid(stencil, {grid.shape}{periodic})\n"
    )


def _stencil_call(stencil: Stencil) -> str:
    if stencil.name in catalog_names() and from_catalog(stencil.name) == stencil:
        return f"sc.load_stencil({stencil.name!r})"
    known: dict[tuple[str, str], dict[Any, float]] = {}
    for equation, field, offset, role, value in stencil.couplings:
        if role == Role.KNOWN:
            known.setdefault((stencil.fields[equation], stencil.fields[field]), {})[offset] = value
    is_coupled = len(stencil.fields) > 1
    arguments = [_by_pair(stencil.by_pair(), is_coupled)]
    if is_coupled:
        arguments.append(f"fields={list(stencil.fields)!r}")
    if stencil.by_pair(Role.IGNORED):
        arguments.append(f"required={_by_pair(stencil.by_pair(Role.REQUIRED), is_coupled)}")
    if known:
        arguments.append(f"known={_by_pair(known, is_coupled)}")
    lines = textwrap.indent("".join(f"{argument},\n" for argument in arguments), "    ")
    return f"sc.Stencil{'.coupled' if is_coupled else ''}(\n{lines})"


def _by_pair(pairs: dict[tuple[str, str], Any], is_coupled: bool) -> str:
    if not is_coupled:
        return _wrapped(next(iter(pairs.values()), []))
    lines = "".join(f"{pair!r}: {_wrapped(offsets)},\n" for pair, offsets in pairs.items())
    return f"{{\n{textwrap.indent(lines, '    ')}}}"


def _wrapped(offsets: Any) -> str:
    """Lines break between offsets only."""
    words = repr(offsets).replace(" ", "_").replace(",_(", ", (")
    return textwrap.fill(words, _WIDTH, subsequent_indent=" ", break_on_hyphens=False).replace("_", " ")
