// Writes the colors that PETSc gives a DMDA, as 16-bit numbers.
// Arguments: the file, fields, width, is a box, is periodic, and the sides.

#include <petscdmda.h>

int main(int argc, char **argv)
{
    const DMBoundaryType boundary = atoi(argv[5]) ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    const int dims = argc - 6;
    const ISColoringValue *colors;
    FILE *file = fopen(argv[1], "wb");
    DM da;
    ISColoring coloring;
    PetscInt count, sides[] = {1, 1, 1};

    for (int axis = 0; axis < dims; axis++)
        sides[axis] = atoi(argv[6 + axis]);
    PetscCall(PetscInitializeNoArguments());
    PetscCall(DMDACreate(PETSC_COMM_WORLD, &da));
    PetscCall(DMSetDimension(da, dims));
    PetscCall(DMDASetSizes(da, sides[0], sides[1], sides[2]));
    PetscCall(DMDASetDof(da, atoi(argv[2])));
    PetscCall(DMDASetStencilWidth(da, atoi(argv[3])));
    PetscCall(DMDASetStencilType(da, atoi(argv[4]) ? DMDA_STENCIL_BOX : DMDA_STENCIL_STAR));
    PetscCall(DMDASetBoundaryType(da, boundary, dims > 1 ? boundary : DM_BOUNDARY_NONE,
                                  dims > 2 ? boundary : DM_BOUNDARY_NONE));
    PetscCall(DMSetUp(da));
    PetscCall(DMCreateColoring(da, IS_COLORING_GLOBAL, &coloring));
    PetscCall(ISColoringGetColors(coloring, &count, NULL, &colors));
    fwrite(colors, sizeof *colors, count, file);
    fclose(file);
    PetscCall(ISColoringDestroy(&coloring));
    PetscCall(DMDestroy(&da));
    PetscCall(PetscFinalize());
    return 0;
}
