"""Checks that run on every rank of one MPI job. `python scenarios.py NAME ...` runs those."""

import doctest
import os
import re
import sys
import time
import traceback
import warnings

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse

import stencilcolor as sc
import stencilcolor.petsc as scp

RANK, SIZE = PETSc.COMM_WORLD.getRank(), PETSc.COMM_WORLD.getSize()


class Model:
    """A residual on a DMDA, and the same on the whole grid in NumPy."""

    def __init__(self, sizes, boundary="ghosted", kind="star", width=1, dof=1, offsets=None, unit=1.0):
        dims = len(sizes)
        kinds = [boundary] * dims if isinstance(boundary, str) else boundary
        self.da = PETSc.DMDA().create(
            sizes=sizes, dof=dof, boundary_type=kinds, stencil_type=kind, stencil_width=width
        )
        self.shape, self.periodic = (*sizes[::-1], dof), [one == "periodic" for one in kinds[::-1]]
        self.stencil = (sc.box if kind == "box" else sc.star)(dims, width)
        self.offsets, self.width, self.unit = offsets or self.stencil.offsets, width, unit
        self.own = tuple(slice(*ends) for ends in self.da.getRanges()[::-1])
        self.calls, self.after = 0, lambda x, f: None

    def equations(self, padded):
        u = padded / self.unit
        sides = np.array(u.shape[:-1]) - 2 * self.width

        def at(offset):
            return u[
                tuple(slice(self.width + d, self.width + d + n) for d, n in zip(offset, sides, strict=True))
            ]

        center = at([0] * len(sides))
        total = 5 * center + center**3 - 1
        for number, offset in enumerate(self.offsets):
            total = total - (np.sin(at(offset)) + np.roll(at(offset), 1, -1) / 3) / (2 + number)
        return total

    def whole(self, u):
        for axis, wraps in enumerate(self.periodic):
            widths = [(self.width, self.width) if other == axis else (0, 0) for other in range(u.ndim)]
            u = np.pad(u, widths, "wrap" if wraps else "constant")
        return self.equations(u)

    def __call__(self, solver, x, f):
        self.calls += 1
        da = solver.getDM()
        local = da.createLocalVec()
        da.globalToLocal(x, local)
        ghosted, own = da.getGhostRanges()[::-1], da.getRanges()[::-1]
        u = local.array_r.reshape(*(stop - start for start, stop in ghosted), -1)
        missing = [
            (self.width - o[0] + g[0], self.width - g[1] + o[1]) for g, o in zip(ghosted, own, strict=True)
        ]
        f.array[:] = self.equations(np.pad(u, [*missing, (0, 0)])).ravel()
        self.after(x, f)

    def snes(self, *args, **options):
        snes = PETSc.SNES().create()
        snes.setDM(self.da)
        snes.setFunction(self, self.da.createGlobalVec())
        self.coloring = scp.attach(snes, *args, **{"time_limit": 0.1, **options})
        return snes

    def vector(self, u):
        x = self.da.createGlobalVec()
        x.array[:] = u[self.own].ravel()
        return x

    def point(self, seed=0):
        return self.unit * np.random.default_rng(seed).uniform(0.2, 1.5, self.shape)

    def jacobian(self, snes, u):
        """This rank's rows, with the columns in C order, and the calls that they took."""
        snes.setUp()
        matrix, before = snes.getJacobian()[1], self.calls
        snes.computeJacobian(self.vector(u), matrix)
        numbers = self.vector(np.arange(u.size).reshape(self.shape))
        scatter, natural = PETSc.Scatter.toAll(numbers)
        scatter.scatter(numbers, natural)
        indptr, indices, data = matrix.getValuesCSR()
        rows = sparse.csr_array((data, natural.array.astype(int)[indices], indptr), (len(indptr) - 1, u.size))
        return rows, self.calls - before

    def error(self, rows, u, method="complex"):
        pattern = sparse.kron(
            self.stencil.pattern(self.shape[:-1], self.periodic), np.ones([self.shape[-1]] * 2)
        )
        serial = sc.Jacobian(self.whole, sc.color_matrix(pattern, method="natural"), method, guard=False)(u)
        return (
            abs(rows - serial[np.arange(u.size).reshape(self.shape)[self.own].ravel()]).max()
            / abs(serial).max()
        )


def the_matrix_is_the_serial_one_for_the_colors_plus_two_calls():
    for model in (
        Model([23], "periodic", width=2, dof=3),
        Model([3], "periodic"),
        Model([13, 11], "none", width=2),
        Model([11, 7], "periodic"),
        Model([2, 9], ["ghosted", "periodic"], "box", dof=2),
        Model([7, 6, 9], ["periodic", "none", "ghosted"], width=2),
        Model([5, 4, 7], "periodic", "box"),
    ):
        snes = model.snes()
        assert sc.verify(model.coloring).valid
        for seed in range(3):
            u = model.point(seed)
            rows, calls = model.jacobian(snes, u)
            assert seed == 0 or calls <= model.coloring.num_colors + 2, (model.shape, calls)
        assert model.error(rows, u) < 1e-6
        assert model.error(rows, u, "forward") < 1e-12


def a_sparser_stencil_gets_fewer_colors_and_entries():
    offsets = [(0, 0), (0, -1), (-1, -1)]
    model = Model([12, 9], kind="box", offsets=offsets)
    snes, u = model.snes(sc.Stencil(offsets)), model.point()
    rows, _ = model.jacobian(snes, u)
    assert (model.coloring.num_colors, np.diff(rows.indptr).max()) == (3, 3)
    assert model.error(rows, u) < 1e-6


def known_entries_cost_no_color():
    model = Model([12], "periodic")
    model.equations = lambda u: u[1:-1] ** 3 - 2 * u[:-2] - u[2:]
    snes, u = model.snes(sc.Stencil([-1, 0, 1], known={-1: -2.0, 1: -1.0})), model.point()
    assert model.error(model.jacobian(snes, u)[0], u) < 1e-6
    assert model.coloring.num_colors == 1


def a_matrix_of_another_type_is_filled_too():
    model = Model([7, 8], dof=2)
    snes, u = model.snes(sc.star(2)), model.point()
    assert model.error(model.jacobian(snes, u)[0], u) < 1e-6
    assert snes.getJacobian()[1].getBlockSize() == 2
    model.da.setMatType("baij")
    snes.setJacobian(None, model.da.createMat())
    assert model.error(model.jacobian(snes, u)[0], u) < 1e-6


def newton_converges_on_a_periodic_grid_of_prime_sides():
    model = Model([101, 103], "periodic")
    snes, x = model.snes(time_limit=5), model.vector(model.point())
    snes.solve(None, x)
    assert snes.getConvergedReason() > 0
    assert snes.getIterationNumber() < 8
    assert model.coloring.num_colors == 6


def multigrid_and_a_matrix_free_operator_work():
    for options in ({"pc_type": "mg", "pc_mg_levels": 2}, {"pc_type": "sor"}, {"snes_mf_operator": None}):
        model, database = Model([17, 17], "none"), PETSc.Options()
        snes, x = model.snes(), model.vector(model.point())
        for key, value in options.items():
            database[key] = value
        snes.setFromOptions()
        snes.solve(None, x)
        for key in options:
            del database[key]
        assert snes.getConvergedReason() > 0
        assert snes.getIterationNumber() < 8


def implicit_steps_follow_petscs_own():
    def run(kind, is_implicit_form, is_ours):
        model, ts = Model([10, 10], "periodic"), PETSc.TS().create()

        def implicit(ts, t, x, rate, f):
            model(ts, x, f)
            f.axpy(1, rate)

        def explicit(ts, t, x, f):
            model(ts, x, f)
            f.scale(-1)

        ts.setDM(model.da)
        ts.setType(kind)
        if is_implicit_form:
            ts.setIFunction(implicit, model.da.createGlobalVec())
        else:
            ts.setRHSFunction(explicit, model.da.createGlobalVec())
        ts.setTimeStep(0.01)
        ts.setMaxSteps(4)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        if is_ours:
            scp.attach(ts)
        x = model.vector(model.point())
        ts.solve(x)
        assert ts.getStepNumber() == 4
        return x.array.copy(), ts.getSNESIterations()

    for case in ("beuler", False), ("bdf", True), ("arkimex", True), ("rosw", True):
        (ours, our_steps), (theirs, their_steps) = run(*case, True), run(*case, False)
        assert np.allclose(ours, theirs, atol=1e-6), case
        assert our_steps <= their_steps + 1


def steps_are_fitted_to_tiny_variables_and_then_shared():
    model = Model([9, 12], "periodic", unit=1e-10)
    snes = model.snes()
    for seed in range(3):
        u = model.point(seed)
        rows, calls = model.jacobian(snes, u)
        assert model.error(rows, u) < 1e-4
    assert calls <= model.coloring.num_colors + 2


def steps_are_fitted_where_one_rank_alone_needs_it():
    model = Model([30])
    model.equations = lambda u: np.log(u[1:-1]) + (u[:-2] + u[2:]) * u[1:-1]
    snes, u = model.snes(), model.point()
    u[-3:] *= 1e-10
    for _ in range(2):
        assert model.error(model.jacobian(snes, u)[0], u) < 1e-2  # what fitted steps promise
    rows, _ = model.jacobian(model.snes(scale=[1e-10], step=1e-6, guard=False), u)
    assert model.error(rows, u) < 1e-4


def a_stencil_that_is_too_small_is_named_on_every_rank():
    model = Model([8, 12])
    snes = model.snes(sc.Stencil([(0, 0), (1, 0), (0, 1), (0, -1)]))
    with pytest.warns(RuntimeWarning, match=r"wrong: the entry of the equation at \(\d+, \d+\).*Widen"):
        model.jacobian(snes, model.point())


def an_entry_that_appears_later_on_one_rank_is_caught():
    model = Model([30])
    model.equations = lambda u: u[1:-1] ** 2 + np.where(u[1:-1] > 5, u[:-2], 0)
    snes, u = model.snes(sc.Stencil([0])), model.point()
    model.jacobian(snes, u)
    u[27] = 9
    with pytest.warns(RuntimeWarning, match=r"equation at \(27,\) for the unknown at \(26,\)"):
        model.jacobian(snes, u)


def a_residual_that_reads_far_away_is_caught():
    model = Model([30])
    model.after = lambda x, f: f.shift(x.max()[1] * (RANK == 0))
    u = model.point()
    u[-1] = 2
    with pytest.warns(RuntimeWarning, match="The Jacobian is wrong"):
        model.jacobian(model.snes(), u)


def an_error_on_one_rank_is_raised_on_all():
    def fail(x, f):
        if RANK == SIZE - 1:
            raise KeyError("no table")

    def spoil(x, f):
        f.array[-1] *= np.nan if RANK == SIZE - 1 else 1

    model = Model([9, 9])
    snes, u = model.snes(), model.point()
    for model.after, kind, words in (
        (fail, Exception, "no table"),
        (spoil, sc.InputError, r"nan at .*\(8, 8\)"),
    ):
        with pytest.raises((kind, PETSc.Error)) as caught:
            model.jacobian(snes, u)
        assert re.search(words, str(caught.value.__cause__ or caught.value))  # a newer petsc4py wraps it
    model.after = lambda x, f: None
    assert model.error(model.jacobian(snes, u)[0], u) < 1e-6


def what_cannot_be_served_is_refused_on_all():
    unready = PETSc.SNES().create()
    unready.setDM(PETSc.DMDA().create(sizes=[9], setup=False))
    for call, words in (
        (lambda: Model([9, 9], "mirror").snes(), "mirror"),
        (lambda: Model([9, 9]).snes(sc.box(2)), "outside the DMDA's star"),
        (lambda: Model([9, 9]).snes(sc.star(1)), "does not suit"),
        (lambda: Model([9, 9]).snes(scale=[1, 2]), "one for each"),
        (lambda: Model([9, 9]).snes(step=2 if RANK == SIZE - 1 else None), "step"),
        (lambda: scp.attach(PETSc.SNES().create()), "Give it a DMDA"),
        (lambda: scp.attach(unready), "not set up"),
        (lambda: scp.attach(PETSc.KSP().create()), "SNES or TS"),
    ):
        with pytest.raises(sc.InputError, match=words):
            call()


def the_example_in_the_help_runs():
    outcome = doctest.testmod(scp.solver)
    assert outcome.attempted
    assert not outcome.failed


def failure_before_the_ghost_points_are_sent():
    """Run on its own, since it ends the job."""
    scp.rounds._LEAST_WAIT = 1.0
    model = Model([9, 9])
    snes = model.snes()
    snes.setFunction(lambda *args: model(*args) if RANK == 0 else 1 / 0, model.da.createGlobalVec())
    model.jacobian(snes, model.point())


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    for name in sys.argv[1:]:
        start = time.perf_counter()
        try:
            globals()[name]()
        except BaseException:
            traceback.print_exc()
            os._exit(1)  # the other ranks may be waiting
        PETSc.COMM_WORLD.barrier()
        PETSc.Sys.Print(f"passed {name} in {time.perf_counter() - start:.1f} s")
