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
CHOSEN = {
    3: "",
    1: "serial|prime|tiny|far_away|error|help",
    2: "serial|prime|error",
    4: "sparser|tiny|too_small",
}
"""By the number of ranks. Three have parts of unequal sizes, and four meet at a corner."""


@pytest.fixture(autouse=True)
def compile_only_what_is_worth_it(monkeypatch):
    """Otherwise each rank would compile every kernel that is not yet cached."""
    monkeypatch.delenv("STENCILCOLOR_COMPILE", raising=False)


@pytest.mark.parametrize("ranks", CHOSEN)
def test_scenarios(ranks):
    names = [name for name in NAMES if re.search(CHOSEN[ranks], name)]
    run = on_ranks(ranks, sys.executable, SCENARIOS, *names)
    print(run.stdout)
    assert re.findall(r"passed (\w+)", run.stdout) == names, run.stderr
    assert run.returncode == 0


def test_a_rank_that_fails_before_it_sends_ends_the_job():
    run = on_ranks(2, sys.executable, SCENARIOS, ENDS_THE_JOB)
    assert run.returncode
    assert "time limit" not in run.stderr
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
