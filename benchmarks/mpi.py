"""Running PETSc on the ranks of this machine, with Open MPI."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import stencilcolor as sc

_OPTIONS = {
    "btl": "self,vader",
    "oob_tcp_if_include": "lo",
    "mpi_yield_when_idle": "1",  # there may be more ranks than cores
}


def on_ranks(count: int, *command: object, timeout: float = 600) -> subprocess.CompletedProcess[str]:
    options = [word for pair in _OPTIONS.items() for word in ("--mca", *pair)]
    options += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    launcher = ["mpiexec", "--oversubscribe", "--bind-to", "none", "--timeout", f"{timeout:.0f}", *options]
    return subprocess.run([*launcher, "-n", str(count), *map(str, command)], capture_output=True, text=True)


def compile_with_petsc(source: Path, program: Path) -> None:
    """The folder of `program` is searched for included files."""
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "PETSc"], text=True).split()
    command = ["mpicc", "-Wall", "-Werror", source, f"-I{program.parent}", *flags, "-lm", "-o", program]
    subprocess.run(command, check=True)


@cache
def _driver() -> tuple[Path, object] | None:
    """The program, and the folder that lasts as long as it is held."""
    if not all(map(shutil.which, ("mpicc", "mpiexec", "pkg-config"))):
        return None
    if subprocess.run(["pkg-config", "--exists", "PETSc"]).returncode:
        return None
    folder = tempfile.TemporaryDirectory()
    compile_with_petsc(Path(__file__).with_name("petsc_driver.c"), Path(folder.name) / "driver")
    return Path(folder.name) / "driver", folder


def petsc_colors(stencil: sc.Stencil, shape: tuple[int, ...], periodic: bool) -> str | None:
    """What PETSc takes on the narrowest DMDA that holds the stencil. None if PETSc is not installed."""
    if (driver := _driver()) is None:
        return None
    if stencil.dims > 3:
        return "has no such grid"
    is_box = any(sum(step != 0 for step in offset) > 1 for offset in stencil.offsets)
    options = len(stencil.fields), max(stencil.reach), int(is_box), int(periodic)
    file = driver[0].with_name("colors")
    if on_ranks(1, driver[0], file, *options, *shape[::-1]).returncode:
        return "fails"
    colors = np.fromfile(file, dtype=np.uint16)
    try:
        return str(sc.verify(colors, stencil.pattern(shape, periodic)).num_colors)
    except sc.InvalidColoring:
        return f"{colors.max() + 1}, invalid"
