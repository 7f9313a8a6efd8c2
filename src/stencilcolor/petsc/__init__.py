"""Jacobians for PETSc's solvers on a DMDA, on any number of MPI ranks.

Each rank runs the steps and the guard of `derivatives/` on its own part of the matrix. `rounds` turns their
requests for values of the residual into collective calls.
"""

from importlib.util import find_spec

if find_spec("petsc4py") is None:
    raise ImportError("stencilcolor.petsc needs petsc4py, built for your PETSc. Install it first.")

from stencilcolor.petsc.solver import attach

__all__ = ["attach"]
