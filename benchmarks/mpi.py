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
_GRACE = 20
"""Seconds that mpiexec gets to end its ranks, before it is ended itself."""


def on_ranks(
    count: int, *command: object, timeout: float = 400, is_timed: bool = False
) -> subprocess.CompletedProcess[str]:
    """Ranks that wait go to sleep, unless the job `is_timed`."""
    options = [word for pair in _OPTIONS.items() for word in ("--mca", *pair)]
    options += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    if not is_timed and (library := _sleeping_yield()):
        options += ["-x", f"LD_PRELOAD={library}"]
    launcher = ["mpiexec", "--oversubscribe", "--bind-to", "none", "--timeout", f"{timeout:.0f}", *options]
    return subprocess.run(
        [*launcher, "-n", str(count), *map(str, command)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},  # idle threads spin
        timeout=timeout + _GRACE,
    )


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """For what is compiled. The cache holds it until the process ends."""
    return tempfile.TemporaryDirectory()


@cache
def _sleeping_yield() -> Path | None:
    """A library whose sched_yield sleeps. On a busy machine, each real yield costs a rank a whole turn."""
    if not shutil.which("cc"):
        return None
    library = Path(_folder().name) / "sleeping_yield.so"
    source = b"#include <unistd.h>\nint sched_yield(void) { return usleep(200); }\n"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=source, check=True)
    return library


def compile_with_petsc(source: Path, program: Path) -> None:
    """The folder of `program` is searched for included files."""
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "PETSc"], text=True).split()
    command = ["mpicc", "-Wall", "-Werror", source, f"-I{program.parent}", *flags, "-lm", "-o", program]
    subprocess.run(command, check=True)


@cache
def _driver() -> Path | None:
    if not all(map(shutil.which, ("mpicc", "mpiexec", "pkg-config"))):
        return None
    if subprocess.run(["pkg-config", "--exists", "PETSc"]).returncode:
        return None
    program = Path(_folder().name) / "driver"
    compile_with_petsc(Path(__file__).with_name("petsc_driver.c"), program)
    return program


def petsc_colors(stencil: sc.Stencil, shape: tuple[int, ...], periodic: bool) -> str | None:
    """What PETSc takes on the narrowest DMDA that holds the stencil. None if PETSc is not installed."""
    if (driver := _driver()) is None:
        return None
    if stencil.dims > 3:
        return "has no such grid"
    is_box = any(sum(step != 0 for step in offset) > 1 for offset in stencil.offsets)
    options = len(stencil.fields), max(stencil.reach), int(is_box), int(periodic)
    file = driver.with_name("colors")
    if on_ranks(1, driver, file, *options, *shape[::-1]).returncode:
        return "fails"
    colors = np.fromfile(file, dtype=np.uint16)
    try:
        return str(sc.verify(colors, stencil.pattern(shape, periodic)).num_colors)
    except sc.InvalidColoring:
        return f"{colors.max() + 1}, invalid"
