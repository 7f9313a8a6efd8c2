"""PETSc on 1 to 4 ranks. `make test-petsc` runs this, and nothing here is skipped."""

import re
import sys
from pathlib import Path

import pytest

import stencilcolor as sc
from benchmarks.mpi import compile_with_petsc, on_ranks, petsc_colors
from support import ROOT

SCENARIOS = Path(__file__).with_name("scenarios.py")
*NAMES, ENDS_THE_JOB = re.findall(r"^def (\w+)", SCENARIOS.read_text(), re.MULTILINE)
BRATU = "Converged in 3 steps with 10 colors; max u = 0.2540\n"


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_scenarios(ranks):
    """Four ranks lie in a square, and meet at a corner."""
    names = NAMES if ranks < 4 else [name for name in NAMES if re.search("sparser|tiny|too_small", name)]
    run = on_ranks(ranks, sys.executable, SCENARIOS, *names)
    assert re.findall(r"passed (\w+)", run.stdout) == names, run.stderr
    assert run.returncode == 0


def test_a_rank_that_fails_before_it_sends_ends_the_job():
    run = on_ranks(2, sys.executable, SCENARIOS, ENDS_THE_JOB, timeout=60)
    assert run.returncode
    assert "On rank 1, the residual raised ZeroDivisionError" in run.stderr
    assert "in _wait_after_residual_raised" in run.stderr


def test_the_example_in_python():
    run = on_ranks(2, sys.executable, ROOT / "examples" / "newton_petsc.py")
    assert BRATU in run.stdout, run.stderr


def test_the_example_in_c(tmp_path):
    sc.save(sc.find_tile(sc.load_stencil("9pt-star")), tmp_path / "tile.c")
    compile_with_petsc(ROOT / "examples" / "petsc_coloring.c", tmp_path / "main")
    run = on_ranks(2, tmp_path / "main")
    assert BRATU in run.stdout, run.stderr


def test_petscs_own_colors_are_measured():
    assert petsc_colors(sc.star(3, 2), (10, 10, 10), False) == "125"
    assert petsc_colors(sc.star(2), (10, 15), True) == "5"
    assert petsc_colors(sc.star(2, 2), (11, 13), True) in ("fails", "25, invalid")
