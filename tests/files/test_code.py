"""Exported functions are compiled and run, and give the colors of their result."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from domain_support import lake, staggered_stokes

import stencilcolor as sc

SHEARED = sc.Stencil([(0, 0), (-2, -1), (1, -2), (0, 1), (2, 0), (-1, 1), (2, -1), (1, 2)])
HOSTILE = sc.Stencil([-1, 0, 1], name='*/ \\\n"""\nimport os; coding: hex ??/\r#= \x00')
IDLE_FIELD = sc.Stencil.coupled(
    {("u", "u"): sc.star(2), ("v", "v"): [(0, 0)]}, required={("u", "u"): sc.star(2)}
)
CASES = {
    "constant": lambda: sc.find_tile(sc.load_stencil("1pt")),
    "formula": lambda: sc.find_tile(sc.star(2, 2)),
    "two digits": lambda: sc.find_tile(sc.star(4)),
    "field formula": lambda: sc.find_tile(sc.load_stencil("brusselator")),
    "table": lambda: sc.find_tile(sc.load_stencil("stokes-mac"), time_limit=60),
    "irregular": lambda: sc.find_tile(SHEARED, time_limit=60),
    "sheared table": lambda: sc.find_tile(sc.star(3), method="search", time_limit=60),
    "hostile name": lambda: sc.find_tile(HOSTILE),
    "idle columns": lambda: sc.color_grid(sc.Stencil([(1, 2), (-1, 0), (0, 1)], [(1, 2), (-1, 0)]), (12, 11)),
    "idle field": lambda: sc.color_grid(
        sc.Stencil.coupled({("u", "u"): [(0, 0)], ("v", "v"): [(1, 0)]}), (1, 4)
    ),
    "strip": lambda: sc.color_grid(sc.star(2, 2), (2, 50)),
    "seams": lambda: sc.color_grid(sc.star(1), 100, True),
    "blocks": lambda: sc.color_grid(sc.box(2), (20, 13), True, time_limit=0),
    "rotation": lambda: sc.color_grid(sc.star(2), (31, 29), True, time_limit=60),
    "field rotation": lambda: sc.color_grid(IDLE_FIELD, (31, 29), True, time_limit=60),
    "mask": lambda: sc.color_grid(sc.star(2), (40, 40), (True, False), mask=lake(40)),
    "field masks": lambda: sc.color_grid(IDLE_FIELD, (4, 3), mask=np.arange(24).reshape(4, 3, 2) % 5 > 0),
    "staggered": lambda: sc.color_grid(*staggered_stokes(5, 4)),
    "separator": lambda: sc.color_grid(sc.star(2), (20, 21), method="separator", time_limit=60),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """A result, points with their field, and the colors there. Coordinates are negative where allowed."""
    result = CASES[request.param]()
    dims, fields = result.stencil.dims, len(result.stencil.fields)
    rng = np.random.default_rng(0)
    if hasattr(result, "grid"):
        table = result.window(list(map(range, result.grid.shape)))
        wraps = np.array(result.grid.periodic)
        points = rng.integers(-1000 * wraps, np.where(wraps, 1000, result.grid.shape), (300, dims))
    else:
        table = result.array.reshape(*result.period, fields)
        points = rng.integers(-(2**31) + 1, 2**31, (300, dims)) >> rng.integers(0, 30, (300, 1))
    field = rng.integers(0, fields, 300)
    expected = table[(*(points % table.shape[:-1]).T, field)].tolist()
    return result, (np.column_stack([points, field]) if fields > 1 else points).tolist(), expected


def run(folder, *compile_command):
    if not shutil.which(compile_command[0]):
        pytest.skip(f"{compile_command[0]} is not installed")
    subprocess.run([*compile_command, "-Wall", "-Wextra", "-Werror", "-o", "main"], cwd=folder, check=True)
    return [int(word) for word in subprocess.check_output([folder / "main"]).split()]


def test_c(case, tmp_path):
    result, points, expected = case
    sc.save(result, tmp_path / "tile.c")
    calls = "".join(f'printf("%d\\n", stencil_color({str(point)[1:-1]}));\n' for point in points)
    (tmp_path / "main.c").write_text(f'#include <stdio.h>\n#include "tile.c"\nint main(void) {{\n{calls}}}\n')
    assert run(tmp_path, "gcc", "-std=c99", "-pedantic", "-ftrapv", "main.c") == expected


def test_fortran(case, tmp_path):
    result, points, expected = case
    sc.save(result, tmp_path / "tile.f90", name="paint")
    calls = "".join(f"print *, paint({str(point)[1:-1]})\n" for point in points)
    (tmp_path / "main.f90").write_text(f"program main\nuse paint_module\n{calls}end program\n")
    assert run(tmp_path, "gfortran", "-std=f2008", "-fcheck=all", "tile.f90", "main.f90") == expected


def test_python(case, tmp_path):
    result, points, expected = case
    sc.save(result, tmp_path / "tile.py")
    names = {}
    exec((tmp_path / "tile.py").read_bytes(), names)
    assert [names["stencil_color"](*point) for point in points] == expected
    assert "os" not in names


def test_julia_read_as_python(case, tmp_path):
    """The export uses so little of Julia that a few substitutions make it Python, with Julia's semantics."""
    result, points, expected = case
    sc.save(result, tmp_path / "tile.jl")
    text = (tmp_path / "tile.jl").read_text()
    for old, new in {
        "::Integer": "",
        "const ": "",
        "_TABLE = [": "_TABLE = [None,",
        "\nend": "",
        "&&": "and",
    }.items():
        text = text.replace(old, new)
    text = re.sub(r"\nfunction (.*)", r"\ndef \1:", text)
    text = re.sub(r"\(([^()?]*) \? 1 : 0\)", r"int(\1)", text)
    text = re.sub(r"(= |return )(.*?) \? (.*?) : (.*)", r"\1\3 if \2 else \4", text)
    names = {"mod": lambda a, b: a % b, "div": lambda a, b: abs(a) // b * (1 if a >= 0 else -1)}
    exec(text, names)
    assert [names["stencil_color"](*point) for point in points] == expected


def test_a_large_period_is_exported_as_its_small_sheared_table(tmp_path):
    sc.save(CASES["sheared table"](), tmp_path / "tile.c")
    assert "table[7]" in (tmp_path / "tile.c").read_text()


@pytest.mark.parametrize("name", ["", "1st", "a b", "class", "table", "x(); y"])
def test_a_function_needs_a_plain_name(name, tmp_path):
    with pytest.raises(sc.InputError, match="cannot name the function"):
        sc.save(sc.find_tile(sc.star(2)), tmp_path / "tile.c", name=name)
    assert not list(tmp_path.iterdir())
