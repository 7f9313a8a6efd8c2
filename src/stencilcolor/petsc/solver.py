"""`attach`: a Jacobian callback for a SNES, or for the SNES inside a TS."""

from __future__ import annotations

from typing import Any, Literal, cast

from numpy.typing import ArrayLike
from petsc4py import PETSc

from stencilcolor.core.arguments import choice, seconds
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.files.results.json_format import parse_result, result_text
from stencilcolor.petsc.distributed import DistributedJacobian, Settings
from stencilcolor.petsc.dmda import check_served, periodic_of, shape_of, stencil_of
from stencilcolor.petsc.ranks import Ranks


def attach(
    solver: PETSc.SNES | PETSc.TS,
    stencil: Stencil | None = None,
    *,
    step: float | None = None,
    scale: ArrayLike | None = None,
    guard: bool | Literal["always"] = True,
    time_limit: float | None = 5.0,
) -> GridColoring:
    """Make a PETSc solver compute its Jacobians by differences, with the fewest colors.

    Call it on every rank. Rank 0 colors the grid and shares the rule, and each rank builds its own part.

    Parameters
    ----------
    solver : petsc4py.PETSc.SNES or petsc4py.PETSc.TS
        Its DM is a DMDA with open, ghosted or periodic axes, and its function is set.
    stencil : Stencil, optional
        A sparser one than the DMDA's. Its axes are in NumPy's order, the reverse of the DMDA's, so x is the
        last. A stencil with one field couples all of the DMDA's.
    step, scale : float or array_like, optional
        As for `Jacobian`. `scale` is one number, or one for each field.
    guard : bool or "always", default True
        As for `Jacobian`. A wrong matrix gets a `RuntimeWarning` on every rank.
    time_limit : float or None, default 5.0
        Seconds for the search for colors.

    Returns
    -------
    GridColoring
        The same on every rank, with the axes in NumPy's order.

    Raises
    ------
    InputError
        On every rank, if the DM cannot be served or an argument does not suit it.

    Examples
    --------
    >>> from petsc4py import PETSc
    >>> import stencilcolor.petsc as scp
    >>> def residual(snes, x, f):
    ...     f.array[:] = x.array_r**2 - 4
    >>> da = PETSc.DMDA().create([30, 20], stencil_type="star", stencil_width=2)
    >>> snes = PETSc.SNES().create()
    >>> snes.setDM(da)
    >>> snes.setFunction(residual, da.createGlobalVec())
    >>> scp.attach(snes).num_colors
    10
    >>> x = da.createGlobalVec()
    >>> x.set(1.0)
    >>> snes.solve(None, x)
    >>> round(x.max()[1], 6)
    2.0
    """
    if not isinstance(solver, PETSc.SNES | PETSc.TS) or not solver:
        raise InputError(f"Expected a PETSc SNES or TS that has been created, not {brief(solver)}.")
    has_time = isinstance(solver, PETSc.TS)
    ranks, da = Ranks(solver.getComm()), solver.getDM()
    with ranks.sharing_errors():
        check_served(da)
        if da.getComm().getSize() != ranks.size:
            raise InputError("The solver and its DMDA lie on different ranks. Create both with one comm.")
        full = stencil_of(da, stencil, has_time)
        seconds(time_limit)
        settings = Settings(
            step, scale, choice("guard", guard, ["always"]) if isinstance(guard, str) else bool(guard)
        )
    callback = _Callback(full, settings, time_limit, ranks)
    if (choices := ranks.first_text(own := repr((settings, full.couplings)))) is not None:
        with ranks.sharing_errors():
            if choices != own:
                raise InputError("The ranks differ in stencil, step, scale or guard. Pass the same on all.")
    coloring, jacobian = callback.level(da)
    snes = solver.getSNES() if has_time else solver
    snes.setJacobian(callback, None if stencil is None else jacobian.new_matrix())
    return coloring


class _Callback:
    """Multigrid and grid sequencing call it with other DMDAs, which are colored when they first appear."""

    def __init__(self, stencil: Stencil, settings: Settings, time_limit: float | None, ranks: Ranks) -> None:
        self._stencil, self._settings, self._time_limit, self._ranks = stencil, settings, time_limit, ranks
        self._levels: dict[Any, tuple[GridColoring, DistributedJacobian]] = {}

    def __call__(self, snes: Any, x: Any, operator: Any, matrix: Any) -> None:
        self.level(snes.getDM())[1].fill(matrix, snes.computeFunction, x)
        if operator != matrix:  # a matrix-free one learns its new point this way
            operator.assemble()

    def level(self, da: Any) -> tuple[GridColoring, DistributedJacobian]:
        key = tuple(tuple(line) for line in da.getOwnershipRanges())
        if key not in self._levels:
            coloring = self._color(da)
            self._levels[key] = coloring, DistributedJacobian(da, coloring, self._settings, self._ranks)
        return self._levels[key]

    def _color(self, da: Any) -> GridColoring:
        """Only one rank searches, since the clock could stop two searches at different colors."""
        coloring: Any = None
        text = None
        with self._ranks.sharing_errors():
            if self._ranks.rank == 0:
                from stencilcolor.grid.color import color_grid

                coloring = color_grid(
                    self._stencil, shape_of(da), periodic_of(da), time_limit=self._time_limit
                )
                text = result_text(coloring) if self._ranks.size > 1 else None
        text = self._ranks.first_text(text)
        return cast(GridColoring, coloring or parse_result(text or ""))
