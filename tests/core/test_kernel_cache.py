"""A copy of the package gets two kernels of its own, of which one calls the other."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

INNER = """from stencilcolor.core.kernels import kernel
from stencilcolor.core.constant import VALUE
@kernel
def inner():
    return VALUE + {}
"""
OUTER = """from stencilcolor.core.kernels import kernel
from stencilcolor.core import (
    inner,
)
@kernel
def outer():
    return inner.inner()
"""
PROGRAM = "from stencilcolor.core.outer import outer; print(outer(), len(outer.compiled.stats.cache_hits))"


@pytest.fixture
def core(tmp_path):
    package = tmp_path / "stencilcolor"
    shutil.copytree(ROOT / "src" / "stencilcolor", package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in ("constant", "VALUE = 10"), ("inner", INNER.format(1)), ("outer", OUTER):
        (package / "core" / f"{name}.py").write_text(text)
    assert run(package / "core") == (11, "compiled")
    return package / "core"


def run(core):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["STENCILCOLOR_COMPILE"] = "always"
    command = [sys.executable, "-B", "-c", PROGRAM]
    value, hits = subprocess.check_output(command, cwd=core.parent.parent, env=environment).split()
    return int(value), "loaded" if int(hits) else "compiled"


def test_a_change_in_another_file_reaches_the_caller(core):
    assert run(core) == (11, "loaded")
    (core / "inner.py").write_text(INNER.format(2))
    assert run(core) == (12, "compiled")
    (core / "constant.py").write_text("VALUE = 20")
    assert run(core) == (22, "compiled")


@pytest.mark.parametrize("mode", ["always", ""])
def test_an_upgrade_beside_a_running_process_mixes_nothing(core, mode):
    program = (
        "import pathlib, sys, time; from stencilcolor.core.outer import outer; time.sleep(0.05); "
        "pathlib.Path(sys.argv[1]).write_text(sys.argv[2]); print(outer())"
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["STENCILCOLOR_COMPILE"] = mode
    command = [sys.executable, "-B", "-c", program, core / "inner.py", INNER.format(2)]
    assert int(subprocess.check_output(command, cwd=core.parent.parent, env=environment)) == 11
    assert run(core) == (12, "compiled")


def test_a_damaged_cache_is_mended(core):
    for damage in (lambda data: b"", lambda data: data[:-200] + bytes(100) + data[-100:]):
        for path in core.glob("__pycache__/*.nbc"):
            path.write_bytes(damage(path.read_bytes()))
        assert run(core) == (11, "compiled")
    assert run(core) == (11, "loaded")


def test_a_cache_that_cannot_be_written_costs_only_time(core):
    """A folder in the place of each file blocks even the superuser."""
    paths = set(core.glob("__pycache__/*"))
    for path in paths:
        path.unlink()
        path.mkdir()
    assert run(core) == (11, "compiled")
    assert set(core.glob("__pycache__/*")) == paths


def test_uncompiled_work_adds_up_over_processes(core):
    """Each process makes two calls, and the lines last for three."""
    for path in core.glob("__pycache__/*.nbc"):
        path.unlink()
    program = (
        "from stencilcolor.core import kernels; from stencilcolor.core.inner import inner; "
        "kernels._BEFORE_NUMBA.lines, kernels._LINES_TO_COMPILE = 0, 3 * kernels._LINES_OF_A_CALL; "
        "print(inner() + inner(), len(inner.compiled.signatures))"
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["STENCILCOLOR_COMPILE"] = ""
    command = [sys.executable, "-B", "-c", program]
    runs = [
        subprocess.check_output(command, cwd=core.parent.parent, env=environment).split() for _ in range(2)
    ]
    assert runs == [[b"22", b"0"], [b"22", b"1"]]
