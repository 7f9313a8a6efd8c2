"""The types of the arguments that public functions share.

They describe what a caller may pass. The functions still check it, since most callers run no type checker.
Nothing here imports SciPy, so that a signature costs no time at start-up.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


class SparseMatrix(Protocol):
    """Any sparse array or matrix of SciPy."""

    def tocoo(self) -> object: ...


MatrixLike = SparseMatrix | ArrayLike
"""A sparse matrix, in which a stored zero is an entry, or a dense one, in which it is not."""
Function = Callable[..., ArrayLike]
"""A user's function of an array, and perhaps of further arguments."""
OperatorLike = MatrixLike | Function
"""A matrix, a `LinearOperator`, or a linear function of a flat vector."""

Shape = int | Sequence[int] | NDArray[np.integer[Any]] | str
"""The points along each axis of a grid: `(100, 200)`, `"100x200"`, or in one dimension `100`."""
Periodic = bool | Sequence[bool] | NDArray[np.bool_]
"""Whether the axes wrap: one bool for all, or one for each."""
Offset = int | Sequence[int] | NDArray[np.integer[Any]]
"""One integer for each axis. In one dimension, a bare integer will do."""
Offsets = Iterable[Offset]
Constants = Mapping[Any, float]
"""The value of the entry at each `Offset`. A narrower type of key would refuse most dictionaries."""
PathLike = str | os.PathLike[str]

Layout = Literal["interleaved", "blocked"]
"""Whether arrays have their fields last or first."""
Side = Literal["column", "row"]
GridPartition = Literal["column", "row", "symmetric"]
Partition = Literal["column", "row", "both", "symmetric"]
Recovery = Literal["direct", "substitution"]
TileMethod = Literal["auto", "lattice", "search", "extract"]
GridMethod = Literal[TileMethod, "separator"]
KeptEntries = Literal["required", "potential", "additional", "cautious"]
"""Which entries go into a preconditioner."""
