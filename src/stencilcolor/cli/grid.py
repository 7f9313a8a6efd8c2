import re
from pathlib import Path
from typing import Annotated, cast

import typer

from stencilcolor.cli.arguments import (
    CodeName,
    Jobs,
    Json,
    Outputs,
    Recovery,
    Required,
    Routine,
    StencilName,
    TimeLimit,
    read_stencil,
)
from stencilcolor.cli.output import CodeOptions, check_outputs, finish
from stencilcolor.cli.progress import showing_progress
from stencilcolor.core import types
from stencilcolor.core.arrays import Flags, Point
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.domain import grid_and_domain
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.formula import AXIS_NAMES


def run(
    name: StencilName,
    shapes: Annotated[
        list[str] | None,
        typer.Option(
            "--shape",
            metavar="NxM",
            help="Points along each axis, such as 1000x1000, or for each field, such as u=65x64,p=64x64.",
        ),
    ] = None,
    mask_path: Annotated[
        Path | None,
        typer.Option(
            "--mask",
            metavar="FILE",
            help="The domain: True in a .npy file, or white in a black-and-white picture.",
        ),
    ] = None,
    required: Required = None,
    periodic: Annotated[bool, typer.Option("--periodic", help="Every axis wraps around.")] = False,
    periodic_axes: Annotated[
        str | None, typer.Option(metavar="AXES", help="Only these wrap, such as 0,2.")
    ] = None,
    layout: Annotated[
        str | None, typer.Option(help="Fields last (interleaved, the default) or first (blocked).")
    ] = None,
    partition: Annotated[str, typer.Option(help="column, row or symmetric.")] = "column",
    recovery: Recovery = "direct",
    outputs: Outputs = None,
    method: Annotated[str, typer.Option(help="auto, lattice, search, extract or separator.")] = "auto",
    time_limit: TimeLimit = 5.0,
    jobs: Jobs = 1,
    as_json: Json = False,
    code_name: CodeName = None,
    jacobian: Routine = False,
) -> None:
    """Color a grid. Save it as .json, .npy, .c, .f90, .jl, .py, .svg or .png."""
    from stencilcolor.grid.color import color_grid

    stencil = read_stencil(name, required)
    if periodic and periodic_axes is not None:
        raise InputError("--periodic wraps every axis, and --periodic-axes only some. Give one of them.")
    wraps = periodic if periodic_axes is None else _axes(periodic_axes, stencil.dims)
    code = CodeOptions(code_name, jacobian)
    mask = None
    if mask_path is not None:
        from stencilcolor.files.masks import read_mask

        mask = read_mask(mask_path)
    shape = _shape(shapes) if shapes else _shape_of_mask(mask, stencil, layout)
    check_outputs(GridColoring, outputs, grid_and_domain(stencil, shape, wraps, layout, mask)[0].size, code)
    with showing_progress():
        coloring = color_grid(
            stencil,
            shape,
            wraps,
            cast(types.Layout | None, layout),
            mask=mask,
            partition=cast(types.GridPartition, partition),
            recovery=cast(types.Recovery, recovery),
            method=cast(types.GridMethod, method),
            time_limit=time_limit,
            n_jobs=jobs,
        )
    finish(coloring, outputs, as_json, code)


def _shape(texts: list[str]) -> str | dict[str, str]:
    """One shape, of which the last counts, or name=shape for each field, in one option or several."""
    text = " ".join(texts)
    if not re.search("[=:]", text):
        return texts[-1]
    before, *parts = re.split(r"""["']?([^\s,;={:"']+)["']?\s*[=:]""", text.strip().strip("{}"))
    shapes = {name: shape.strip().rstrip(",;") for name, shape in zip(parts[::2], parts[1::2], strict=True)}
    if before.strip() or not shapes or 2 * len(shapes) < len(parts):
        raise InputError(
            f"Cannot read the shapes {brief(text)}. Name each field once, as in u=65x64,p=64x64."
        )
    return shapes


def _shape_of_mask(mask: Flags | None, stencil: Stencil, layout: str | None) -> Point:
    if mask is None:
        raise InputError("Missing option '--shape'. Give one such as --shape 1000x1000, or a --mask.")
    if mask.ndim == stencil.dims + 1 and len(stencil.fields) > 1:
        return mask.shape[1:] if str(layout).lower() == "blocked" else mask.shape[:-1]
    if mask.ndim != stencil.dims:
        raise InputError(f"The mask is {mask.ndim}D, but the stencil is {stencil.dims}D. Give one that fits.")
    return mask.shape


def _axes(text: str, dims: int) -> list[bool]:
    number = {word: axis for axis in range(dims) for word in (str(axis), AXIS_NAMES[axis])}
    axes = [number.get(word, -1) for word in re.split(r"[,\s]+", text.strip().lower())]
    if min(axes) < 0 or axes != sorted(set(axes)):  # 1,0,1 is likely meant as one flag for each axis
        raise InputError(
            f"Cannot read the axes {brief(text)}. List the numbers of those that wrap, in rising order. "
            f"Choose from {','.join(map(str, range(dims)))}."
        )
    return [axis in axes for axis in range(dims)]
