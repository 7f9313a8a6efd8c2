"""The programs in examples/. Those for PETSc are run in tests/outside/petsc/."""

import shutil
import subprocess
import sys

import pytest

import stencilcolor as sc
from support import ROOT

BRATU = "Converged in 3 steps with 5 colors; max u = 0.3485\n"


def test_newton_in_jax():
    pytest.importorskip("jax")
    assert subprocess.check_output([sys.executable, ROOT / "examples" / "newton_jax.py"], text=True) == BRATU


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_newton_in_fortran(tmp_path):
    sc.save(sc.find_tile(sc.star(2)), tmp_path / "jacobian.f90", jacobian=True)
    sources = ["jacobian.f90", ROOT / "examples" / "newton.f90"]
    subprocess.run(
        ["gfortran", "-Wall", "-Wextra", "-Werror", *sources, "-o", "main"], cwd=tmp_path, check=True
    )
    assert subprocess.check_output([tmp_path / "main"], text=True) == BRATU
