"""The Bratu problem with a wide stencil, by Newton's method. Run it with: mpiexec -n 2 python FILE"""

import numpy as np
from petsc4py import PETSc

import stencilcolor.petsc as scp

da = PETSc.DMDA().create([61, 47], boundary_type="ghosted", stencil_type="star", stencil_width=2)
local = da.createLocalVec()  # the ghost points outside the grid stay 0


def residual(snes, x, f):
    da.globalToLocal(x, local)
    p = local.array_r.reshape(da.getGhostCorners()[1][::-1])
    u = p[2:-2, 2:-2]
    near = p[1:-3, 2:-2] + p[3:-1, 2:-2] + p[2:-2, 1:-3] + p[2:-2, 3:-1]
    far = p[:-4, 2:-2] + p[4:, 2:-2] + p[2:-2, :-4] + p[2:-2, 4:]
    f.array[:] = (5 * u - 16 / 12 * near + far / 12 - 0.001 * np.exp(u)).ravel()


snes = PETSc.SNES().create()
snes.setDM(da)
snes.setFunction(residual, da.createGlobalVec())
coloring = scp.attach(snes)
snes.setFromOptions()

x = da.createGlobalVec()
snes.solve(None, x)
assert snes.getConvergedReason() > 0
steps, largest = snes.getIterationNumber(), x.max()[1]
PETSc.Sys.Print(f"Converged in {steps} steps with {coloring.num_colors} colors; max u = {largest:.4f}")
