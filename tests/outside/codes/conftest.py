"""FiPy takes PETSc's solvers wherever it finds them, and those need MPI."""

import os

os.environ["FIPY_SOLVERS"] = "scipy"
