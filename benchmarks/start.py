"""Whole processes, on a new install and later, against SciPy and against importing it."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.harness import AS_INSTALLED, MATRICES, Report, duration, target, timed, times

BRATU = """
import numpy as np
def bratu(u):
    p = np.pad(u, 1)
    return 4 * u - p[2:, 1:-1] - p[:-2, 1:-1] - p[1:-1, 2:] - p[1:-1, :-2] - 1e-5 * np.exp(u)
"""
OURS = """
import stencilcolor as sc
J = sc.Jacobian(bratu, sc.star(2))(np.zeros((512, 512)))
"""
SCIPY = """
from scipy import sparse
from scipy.optimize._numdiff import approx_derivative
line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(512, 512))
pattern = sparse.kronsum(line, line, format="csr")
flat = lambda u: bratu(u.reshape(512, 512)).ravel()
J = approx_derivative(flat, np.zeros(512**2), method="2-point", sparsity=pattern)
"""
CHECK = "assert J.nnz == 5 * 512**2 - 4 * 512"
COMMANDS = [
    (["grid", "9pt-star", "--shape", "20480x20480"], 5, 3),
    (["matrix", "685_bus.mtx.gz"], 5, 3),
    (["matrix", "steam1.mtx.gz"], 20, 1),
]
"""The arguments, the target for a first run as a multiple of the imports, and the repeats."""


def seconds(arguments: list[str], bytecode: str, kernels: str, **variables: str) -> float:
    """Python's bytecode is kept, as after `pip install`."""
    environment = os.environ | AS_INSTALLED | {"NUMBA_CACHE_DIR": kernels, "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    run = partial(subprocess.run, env=environment | variables, check=True, capture_output=True)
    return timed(partial(run, [sys.executable, *arguments]))[1]


def first_and_later(arguments: list[str], bytecode: str, repeats: int) -> tuple[float, float]:
    """The least times with an empty cache of kernels, and with one that has all that the job uses."""
    with tempfile.TemporaryDirectory() as folder:
        seconds(arguments, bytecode, folder, STENCILCOLOR_COMPILE="always")
        pairs = [
            (
                seconds(arguments, bytecode, str(Path(folder, f"empty{n}"))),
                seconds(arguments, bytecode, folder),
            )
            for n in range(repeats)
        ]
    return min(first for first, _ in pairs), min(later for _, later in pairs)


def row(name: str, ours: tuple[float, float] | None, peer: float) -> list[str | None]:
    if ours is None:
        return [name, None, None, None, None]
    return [name, duration(ours[0]), times(ours[0] / peer), duration(ours[1]), times(ours[1] / peer)]


def jacobian(report: Report, bytecode: str) -> None:
    scipy = min(seconds(["-c", BRATU + SCIPY + CHECK], bytecode, bytecode) for _ in range(4))
    ours = first_and_later(["-c", BRATU + OURS + CHECK], bytecode, 3)
    report.section(
        "One Jacobian",
        "Forward differences from a declared stencil. The same by SciPy's `approx_derivative`, with the "
        f"pattern from `kronsum`, takes {duration(scipy)}.",
    )
    header = ["Problem", "Empty cache", "Over SciPy", "Full cache", "Over SciPy"]
    report.table(header, [row("Bratu on 512x512", ours, scipy)])
    target("a first Jacobian within twice SciPy's time", ours[0] <= 2 * scipy)
    target("a later one within SciPy's time", ours[1] <= scipy)


def commands(report: Report, bytecode: str) -> None:
    imports = min(seconds(["-c", "import numpy, scipy.sparse"], bytecode, bytecode) for _ in range(5))
    report.section("Commands", f"Importing NumPy and `scipy.sparse` takes {duration(imports)}.")
    rows = []
    for (command, subject, *options), most, repeats in COMMANDS:
        name, path = " ".join([command, subject, *options]), MATRICES / subject
        arguments = ["-m", "stencilcolor", command, str(path) if command == "matrix" else subject, *options]
        ours = first_and_later(arguments, bytecode, repeats) if command == "grid" or path.exists() else None
        rows.append(row(f"`{name}`", ours, imports))
        target(f"a first {name} within {most} times the imports", ours and ours[0] <= most * imports)
    report.table(["Command", "Empty cache", "Over the imports", "Full cache", "Over the imports"], rows)


def main() -> None:
    report = Report("start", "The first run")
    report.text(
        "Each time is that of a whole process. The cache holds compiled kernels: it is empty on a new "
        "install, and full once every kernel that the job uses has been compiled."
    )
    with tempfile.TemporaryDirectory() as bytecode:
        jacobian(report, bytecode)
        commands(report, bytecode)
    report.write()
