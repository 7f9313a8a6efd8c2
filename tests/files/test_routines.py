"""Exported Jacobian routines compile without warnings, and give the matrix that `Jacobian` gives."""

import shutil
import subprocess

import numpy as np
import pytest
from domain_support import random_domain, staggered_stokes
from scipy import sparse

import stencilcolor as sc
from stencilcolor.cli.app import main
from stencilcolor.core.problem.couplings import Role
from support import random_stencil

# Both programs read a grid, a point x and the matrices W and K, and differentiate sin(W x) + K x.
C_PROGRAM = """
#include <math.h>
#include <stdio.h>
#include "routine.c"
static int size, calls;
static double numbers[400000];
static int residual(const double *x, double *f, void *context) {
    const double *w = (const double *)context, *k = w + size * size;
    for (int row = 0; row < size; row++) {
        double inner = 0, linear = 0;
        for (int column = 0; column < size; column++) inner += *w++ * x[column], linear += *k++ * x[column];
        f[row] = sin(inner) + linear;
    }
    calls++;
    return 0;
}
int main(void) {
    stencil_jacobian J;
    int grid[10], status;
    for (int n = 0; n < 10; n++) if (scanf("%d", grid + n) != 1) return 9;
    for (double *next = numbers; scanf("%lf", next) == 1;) next++;
    status = stencil_jacobian_create(&J ARGUMENTS);
    size = J.size;
    if (!status) status = stencil_jacobian_fill(&J, residual, numbers + size, numbers, NULL);
    printf("%d %d %d\\n", status, calls, J.num_colors);
    for (int row = 0; !status && row < size; row++)
        for (int e = J.indptr[row]; e < J.indptr[row + 1]; e++)
            printf("%d %d %.17g\\n", row, J.indices[e], J.values[e]);
    stencil_jacobian_destroy(&J);
    return 0;
}
"""
FORTRAN_PROGRAM = """
module model
    implicit none
    integer :: calls = 0
    double precision, allocatable :: w(:, :), k(:, :)
contains
    subroutine residual(x, f)
        double precision, intent(in) :: x(:)
        double precision, intent(out) :: f(:)
        f = sin(matmul(x, w)) + matmul(x, k)
        calls = calls + 1
    end subroutine
end module
program main
    use model
    use stencil_jacobian_module
    implicit none
    type(stencil_jacobian) :: J
    integer :: grid(10), status, row, e
    double precision, allocatable :: x(:)
    read *, grid
    call J%create(ARGUMENTS, column_major=grid(10) > 0)
    allocate (x(J%size), w(J%size, J%size), k(J%size, J%size))
    if (status == 0) read *, x, w, k
    if (status == 0) call J%fill(residual, x, status)
    print *, status, calls, J%num_colors
    do row = 1, merge(J%size, 0, status == 0)
        do e = J%indptr(row), J%indptr(row + 1) - 1
            print *, row - 1, J%indices(e) - 1, J%values(e)
        end do
    end do
end program
"""
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-o", "main"]


def build(result, suffix, folder, *flags):
    compiler = "gcc" if suffix == ".c" else "gfortran"
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    sc.save(result, folder / f"routine{suffix}", jacobian=True)
    is_tile, dims = isinstance(result, sc.Tile), result.stencil.dims
    if suffix == ".c":
        program = C_PROGRAM.replace("ARGUMENTS", ", grid, grid + 4, grid[8]" if is_tile else "")
        command = ["-std=c99", "-Wconversion", "-Wshadow", "-ftrapv", "main.c", "-lm"]
    else:
        chosen = f"grid(:{dims}), status, grid(5:{4 + dims}) > 0, grid(9) > 0"
        program = FORTRAN_PROGRAM.replace("ARGUMENTS", chosen if is_tile else "status")
        command = ["-std=f2008", "-fcheck=bounds", "routine.f90", "main.f90"]
    (folder / f"main{suffix}").write_text(program)
    subprocess.run([compiler, *STRICT, *flags, *command], cwd=folder, check=True)
    return folder / "main"


def run(program, shape, periodic, blocked=False, column_major=False, numbers=()):
    """The status, the calls of the residual, the colors, and a line (row, column, value) for each entry."""
    grid = [*(*shape, 1, 1, 1)[:4], *(*periodic, 0, 0, 0)[:4], blocked, column_major]
    text = " ".join(str(int(word)) for word in grid) + "\n" + "\n".join(map(repr, numbers))
    printed = subprocess.run([program], input=text, capture_output=True, text=True, check=True).stdout
    lines = np.array(printed.split(), dtype=float).reshape(-1, 3)
    return *lines[0], lines[1:]


def compare(program, coloring, rng, column_major=False):
    """Returns the colors that the routine took."""
    grid, entries = coloring.grid, coloring.entries
    weights = entries.pattern(Role.REQUIRED, Role.IGNORED).toarray() * rng.uniform(0.1, 0.3, entries.shape)
    constants, x = entries.known().toarray(), rng.uniform(-2, 2, entries.shape[0])
    expected = sc.Jacobian(lambda x: np.sin(weights @ x) + constants @ x, coloring)(x)
    inside = coloring.domain.to_array() if coloring.domain else np.ones(coloring.shape, dtype=bool)
    order = np.where(inside, inside.cumsum().reshape(inside.shape) - 1, -1)
    if column_major:
        axes = [axis for axis in range(order.ndim) if axis != grid.field_axis]
        order = np.moveaxis(order, axes, axes[::-1])
    order = order[order >= 0]
    expected = sparse.coo_array(expected[order][:, order].sorted_indices())
    numbers = np.concatenate([x[order], *(part[order][:, order].ravel() for part in (weights, constants))])
    status, calls, colors, found = run(
        program, grid.shape, grid.periodic, grid.layout == "blocked", column_major, numbers.tolist()
    )
    assert status == 0
    assert calls <= colors + 1
    assert np.array_equal(found[:, :2].T, expected.coords)
    assert np.allclose(found[:, 2], expected.data, rtol=0, atol=2e-6)
    return colors


def with_constants(stencil, rng):
    couplings = [
        one._replace(role=Role.KNOWN, value=rng.normal()) if rng.random() < 0.3 else one
        for one in stencil.couplings
    ]
    return sc.Stencil.from_couplings(couplings, stencil.fields)


@pytest.mark.parametrize("suffix", [".c", ".f90"])
@pytest.mark.parametrize("seed", range(6))
def test_a_tile_serves_any_grid(seed, suffix, tmp_path):
    rng = np.random.default_rng(seed)
    dims = 1 + seed % 3
    stencil = random_stencil(rng, dims, fields=1 + seed % 2, partial=seed > 2)
    stencil = with_constants(stencil, rng) if seed in (1, 4, 5) else stencil
    program = build(sc.find_tile(stencil, method="lattice", time_limit=0.05), suffix, tmp_path)
    for _ in range(6):
        shape, periodic = rng.integers(1, [0, 30, 10, 6][dims], dims), rng.random(dims) < 0.6
        coloring = sc.color_grid(
            stencil, shape, periodic, rng.choice(["interleaved", "blocked"]), time_limit=0
        )
        compare(program, coloring, rng, column_major=suffix == ".f90" and rng.random() < 0.5)


@pytest.mark.parametrize("suffix", [".c", ".f90"])
def test_a_tile_keeps_its_colors_where_it_fits_and_reports_failures(suffix, tmp_path):
    program, rng = build(sc.find_tile(sc.star(2)), suffix, tmp_path, "-O2"), np.random.default_rng(0)
    assert compare(program, sc.color_grid(sc.star(2), (10, 7), (True, False), time_limit=0), rng) == 5
    assert compare(program, sc.color_grid(sc.star(2), (11, 13), True, time_limit=0), rng) <= 10
    assert run(program, (0, 3), (0, 0))[0] == run(program, (10**5, 10**5), (0, 0))[0] == 1
    assert run(program, (1, 1), (0, 0), numbers=[float("nan"), 1.0, 0.0])[0] == 4
    assert run(program, (1, 1), (0, 0), numbers=[1.0, float("inf"), 0.0])[0] == 4


@pytest.mark.parametrize("suffix", [".c", ".f90"])
@pytest.mark.parametrize(("name", "layout"), [("5pt", "interleaved"), ("brusselator", "blocked")])
def test_a_grid_coloring_serves_its_own_grid(name, layout, suffix, tmp_path):
    coloring = sc.color_grid(sc.load_stencil(name), (7, 9), (True, name == "5pt"), layout, time_limit=0.1)
    program = build(coloring, suffix, tmp_path)
    assert compare(program, coloring, np.random.default_rng(0)) == coloring.num_colors


@pytest.mark.parametrize(
    ("subject", "path", "words"),
    [
        (lambda: sc.color_grid(sc.star(1), 9), "a.py", "C or Fortran"),
        (lambda: sc.color_grid(sc.star(1), 9), "a.json", "C or Fortran"),
        (lambda: sc.color_grid(sc.star(1), 9, partition="row"), "a.c", 'partition="column"'),
        (lambda: sc.color_grid(sc.star(1), 10**9), "a.c", "Export a tile"),
        (lambda: sc.color_matrix(np.eye(2), method="natural"), "a.c", "a tile or a grid coloring"),
    ],
)
def test_what_no_routine_serves_is_refused(subject, path, words, tmp_path):
    with pytest.raises(sc.InputError, match=words):
        sc.save(subject(), tmp_path / path, jacobian=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "suffix"), [("double", ".c"), ("REAL", ".f90"), ("begin", ".jl")])
def test_a_keyword_is_refused_in_its_own_language_only(name, suffix, tmp_path):
    tile = sc.find_tile(sc.star(1))
    with pytest.raises(sc.InputError, match="is a keyword of"):
        sc.save(tile, tmp_path / f"a{suffix}", name=name)
    sc.save(tile, tmp_path / "a.py", name=name)
    assert f"def {name}(" in (tmp_path / "a.py").read_text()


def test_the_command_line_names_code_and_writes_routines(tmp_path, monkeypatch, capsys):
    def status(command):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        return stop.value.code

    monkeypatch.chdir(tmp_path)
    assert status("tile 5pt --jacobian --name heat -o a.c -o a.json") == 0
    assert "int heat_fill(" in (tmp_path / "a.c").read_text()
    assert status("grid 5pt --shape 9x9 --name paint -o b.py") == 0
    assert "def paint(" in (tmp_path / "b.py").read_text()
    capsys.readouterr()
    for options in (
        "--jacobian",
        "--jacobian -o c.py",
        "--name while -o c.c",
        "--jacobian --name Fill -o c.f90",
    ):
        assert status(f"tile 5pt {options}") == 2
        assert not capsys.readouterr().out


@pytest.mark.parametrize("suffix", [".c", ".f90"])
@pytest.mark.parametrize("seed", range(3))
def test_a_domain_gets_the_matrix_of_its_unknowns(seed, suffix, tmp_path):
    rng = np.random.default_rng(seed)
    stencil = with_constants(random_stencil(rng, fields=1 + seed % 2, partial=seed > 0), rng)
    coloring = sc.color_grid(stencil, **random_domain(rng, stencil, 60)[0], time_limit=0.1)
    coloring = sc.color_grid(*staggered_stokes(4, 3)) if seed == 2 else coloring
    column_major = suffix == ".f90" and seed > 0
    assert compare(build(coloring, suffix, tmp_path), coloring, rng, column_major) == coloring.num_colors
