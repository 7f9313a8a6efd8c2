import re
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
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.formula import AXIS_NAMES


def run(
    name: StencilName,
    shape: Annotated[str, typer.Option(metavar="NxM", help="Points along each axis, such as 1000x1000.")],
    required: Required = None,
    periodic: Annotated[bool, typer.Option("--periodic", help="Every axis wraps around.")] = False,
    periodic_axes: Annotated[
        str | None, typer.Option(metavar="AXES", help="Only these wrap, such as 0,2.")
    ] = None,
    layout: Annotated[
        str, typer.Option(help="Fields last (interleaved) or first (blocked).")
    ] = "interleaved",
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
    check_outputs(GridColoring, outputs, Grid.of(stencil, shape, wraps, layout).size, code)
    with showing_progress():
        coloring = color_grid(
            stencil,
            shape,
            wraps,
            cast(types.Layout, layout),
            partition=cast(types.GridPartition, partition),
            recovery=cast(types.Recovery, recovery),
            method=cast(types.GridMethod, method),
            time_limit=time_limit,
            n_jobs=jobs,
        )
    finish(coloring, outputs, as_json, code)


def _axes(text: str, dims: int) -> list[bool]:
    number = {word: axis for axis in range(dims) for word in (str(axis), AXIS_NAMES[axis])}
    axes = [number.get(word, -1) for word in re.split(r"[,\s]+", text.strip().lower())]
    if min(axes) < 0 or axes != sorted(set(axes)):  # 1,0,1 is likely meant as one flag for each axis
        raise InputError(
            f"Cannot read the axes {brief(text)}. List the numbers of those that wrap, in rising order. "
            f"Choose from {','.join(map(str, range(dims)))}."
        )
    return [axis in axes for axis in range(dims)]
