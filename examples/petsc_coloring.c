// The Bratu problem in PETSc, with a wide stencil. An exported color function replaces the DMDA's 25 colors by 10.
//
//     stencilcolor tile 9pt-star -o tile.c
//     mpicc petsc_coloring.c -I. $(pkg-config --cflags --libs PETSc) -lm -o petsc_coloring
//     mpiexec -n 2 ./petsc_coloring -snes_monitor

#include <petscdmda.h>
#include <petscsnes.h>

#include "tile.c"

enum { NUM_COLORS = 10 }; // as the first line of tile.c says

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *context)
{
    const PetscScalar weights[] = {5, -16.0 / 12, 1.0 / 12};
    DM da = (DM)context;
    DMDALocalInfo part;
    Vec local;
    PetscScalar **u, **r;

    PetscFunctionBeginUser;
    (void)snes;
    PetscCall(DMDAGetLocalInfo(da, &part));
    PetscCall(DMGetLocalVector(da, &local));
    PetscCall(VecZeroEntries(local)); // the ghost points outside the grid stay 0
    PetscCall(DMGlobalToLocal(da, x, INSERT_VALUES, local));
    PetscCall(DMDAVecGetArrayRead(da, local, &u));
    PetscCall(DMDAVecGetArray(da, f, &r));
    for (PetscInt y = part.ys; y < part.ys + part.ym; y++)
        for (PetscInt i = part.xs; i < part.xs + part.xm; i++) {
            r[y][i] = weights[0] * u[y][i] - 0.001 * PetscExpScalar(u[y][i]);
            for (PetscInt d = 1; d <= 2; d++)
                r[y][i] += weights[d] * (u[y][i - d] + u[y][i + d] + u[y - d][i] + u[y + d][i]);
        }
    PetscCall(DMDAVecRestoreArray(da, f, &r));
    PetscCall(DMDAVecRestoreArrayRead(da, local, &u));
    PetscCall(DMRestoreLocalVector(da, &local));
    PetscFunctionReturn(0);
}

// A color for each unknown of this rank. The first axis of the stencil is the slowest one, y.
static PetscErrorCode CreateColoring(DM da, ISColoring *coloring)
{
    DMDALocalInfo part;
    ISColoringValue *colors;
    PetscInt count = 0;

    PetscFunctionBeginUser;
    PetscCall(DMDAGetLocalInfo(da, &part));
    PetscCall(PetscMalloc1(part.xm * part.ym, &colors));
    for (PetscInt y = part.ys; y < part.ys + part.ym; y++)
        for (PetscInt i = part.xs; i < part.xs + part.xm; i++)
            colors[count++] = (ISColoringValue)stencil_color(y, i);
    PetscCall(ISColoringCreate(PETSC_COMM_WORLD, NUM_COLORS, count, colors, PETSC_OWN_POINTER, coloring));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
    DM da;
    SNES snes;
    Mat J;
    Vec x;
    ISColoring coloring;
    MatFDColoring differences;
    SNESConvergedReason reason;
    PetscInt steps;
    PetscReal largest;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED, DMDA_STENCIL_STAR, 61, 47,
                           PETSC_DECIDE, PETSC_DECIDE, 1, 2, NULL, NULL, &da));
    PetscCall(DMSetUp(da));
    PetscCall(DMCreateMatrix(da, &J));
    PetscCall(DMCreateGlobalVector(da, &x));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESSetFunction(snes, NULL, Residual, da));

    PetscCall(CreateColoring(da, &coloring));
    PetscCall(MatFDColoringCreate(J, coloring, &differences));
    PetscCall(MatFDColoringSetFunction(differences, (void *)Residual, da));
    PetscCall(MatFDColoringSetUp(J, coloring, differences));
    PetscCall(ISColoringDestroy(&coloring));
    PetscCall(SNESSetJacobian(snes, J, J, SNESComputeJacobianDefaultColor, differences));

    PetscCall(SNESSetFromOptions(snes));
    PetscCall(SNESSolve(snes, NULL, x));
    PetscCall(SNESGetConvergedReason(snes, &reason));
    PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "No convergence");
    PetscCall(SNESGetIterationNumber(snes, &steps));
    PetscCall(VecMax(x, NULL, &largest));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Converged in %d steps with %d colors; max u = %.4f\n", (int)steps,
                          NUM_COLORS, (double)largest));

    PetscCall(MatFDColoringDestroy(&differences));
    PetscCall(SNESDestroy(&snes));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&J));
    PetscCall(DMDestroy(&da));
    PetscCall(PetscFinalize());
    return 0;
}
