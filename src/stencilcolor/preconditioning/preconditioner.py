"""`preconditioner`: an incomplete LU factorization of the entries that a coloring's products reveal."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from stencilcolor.core.arguments import choice, whole_number, worker_count
from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, plural, shape_text
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.types import KeptEntries, OperatorLike
from stencilcolor.derivatives.colorings import as_coloring
from stencilcolor.derivatives.jacobian import Jacobian
from stencilcolor.derivatives.probe import products_of
from stencilcolor.preconditioning.factors import IncompleteLU
from stencilcolor.preconditioning.revealed import RevealedEntries
from stencilcolor.preconditioning.selection import ENTRIES, available, select

if TYPE_CHECKING:
    _Operator = LinearOperator[Any]
else:
    _Operator = LinearOperator


def preconditioner(
    operator: OperatorLike | Jacobian,
    coloring: Coloring | None = None,
    level: int | None = 0,
    entries: KeptEntries = "additional",
    block_size: int | None = None,
    *,
    at: ArrayLike | tuple[object, ...] | None = None,
    n_jobs: int = 1,
) -> Preconditioner:
    """Build an incomplete LU preconditioner from one product for each color.

    Parameters
    ----------
    operator : matrix, LinearOperator, callable or Jacobian
        A square operator. A callable takes and returns a flat vector.
    coloring : Coloring, optional
        Says which entries are required. A `Jacobian` brings its own.
    level : int or None, default 0
        The level of fill. None sets no limit, which gives the exact LU of the kept entries.
    entries : {"additional", "required", "potential", "cautious"}, default "additional"
        Keep the "required" entries alone, every "potential" one that the products reveal, or the
        "additional" ones among those that cause no fill. "cautious" is a stricter rule for that.
    block_size : int, optional
        Keep no entry outside the diagonal blocks of this size.
    at : array_like or tuple, optional
        The point of a `Jacobian`, or a tuple of all the arguments that its function takes.
    n_jobs : int, default 1
        Threads that factor and solve the blocks of `block_size`. They do not change the result.

    Returns
    -------
    Preconditioner
        An approximate inverse, for the ``M=`` of SciPy's solvers.

    Raises
    ------
    InputError
        If the operator is not square or does not fit the coloring, or a `Jacobian` comes without `at`.

    Warns
    -----
    RuntimeWarning
        If a pivot was zero and had to be replaced.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> import numpy as np
    >>> from scipy.sparse import eye_array
    >>> from scipy.sparse.linalg import gmres
    >>> A = 6 * eye_array(400) - sc.star(2).pattern((20, 20))
    >>> M = sc.preconditioner(A, sc.color_grid(sc.star(2), (20, 20)))
    >>> x, failure = gmres(A, np.ones(400), M=M, rtol=1e-10)
    >>> np.allclose(A @ x, 1)
    True
    """
    if coloring is None and isinstance(operator, Jacobian):
        if operator.coloring is None and at is not None:
            operator(*(at if isinstance(at, tuple) else (at,)))  # the first call finds the coloring
        coloring = operator.coloring
    if coloring is None:
        raise InputError(
            "preconditioner needs a coloring from color_grid or color_matrix, or a Jacobian with at=."
        )
    return Preconditioner(
        operator,
        as_coloring(coloring),
        None
        if level is None or (isinstance(level, float) and level == np.inf)
        else whole_number("level", level, 0),
        choice("entries", entries, ENTRIES),
        None if block_size is None else whole_number("block_size", block_size, least=1),
        at,
        worker_count(n_jobs),
    )


class Preconditioner(_Operator):
    """A SciPy `LinearOperator` that solves with incomplete LU factors.

    `preconditioner` returns one. Print it for a summary.

    Attributes
    ----------
    num_colors : int
        The products that building or refreshing takes.
    kept_entries : int
        Entries of the matrix that went into the factors.
    extra_entries : int
        Those of them that are neither required, known nor on the diagonal.
    stored_entries : int
        Entries of L and U together, the diagonal counted once.
    coloring, level, entries, block_size
        As given to `preconditioner`.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> import numpy as np
    >>> A = np.array([[4.0, 1.0], [2.0, 3.0]])
    >>> M = sc.preconditioner(A, sc.color_matrix(A))
    >>> M @ np.array([5.0, 5.0])
    array([1., 1.])
    """

    num_colors: int
    kept_entries: int
    extra_entries: int
    stored_entries: int

    def __init__(
        self,
        operator: Any,
        coloring: Coloring,
        level: int | None,
        entries: str,
        block_size: int | None,
        at: Any,
        n_jobs: int,
    ) -> None:
        problem = coloring.entries
        if problem.shape[0] != problem.shape[1]:
            raise InputError(
                f"A preconditioner needs a square operator, not {shape_text(problem.shape)}. "
                "For least squares, precondition the normal equations."
            )
        self.coloring, self.level, self.entries, self.block_size = coloring, level, entries, block_size
        blocks = block_size if block_size is not None and block_size < problem.shape[0] else None
        self._revealed = RevealedEntries(coloring)
        choices = available(problem, self._revealed.flags, blocks)
        values = self._values_of(operator, at)
        self._kept, pattern = select(choices, values, entries, level)
        self._ilu = IncompleteLU(pattern, choices.matrix.select(self._kept), blocks, n_jobs)
        self.num_colors, self.stored_entries = coloring.num_colors, self._ilu.num_entries
        self.kept_entries = int(np.count_nonzero(self._kept))
        self.extra_entries = int(np.count_nonzero(self._kept & choices.potential))
        self._factor(operator, values, stacklevel=4)
        super().__init__(self.dtype, problem.shape)  # type: ignore[call-arg]

    @property
    def fill(self) -> int:
        """Stored entries that are not entries of the matrix."""
        return self.stored_entries - self.kept_entries

    @property
    def replaced_pivots(self) -> int:
        """How many pivots of the latest factorization were zero."""
        return len(self._factors.replaced)

    def refresh(
        self,
        operator: OperatorLike | Jacobian | None = None,
        *,
        at: ArrayLike | tuple[object, ...] | None = None,
    ) -> Preconditioner:
        """Factor new values in the same places.

        Parameters
        ----------
        operator : matrix, LinearOperator, callable or Jacobian, optional
            The new operator. If the last one was a `Jacobian`, a new point `at` is enough.
        at : array_like or tuple, optional
            The point of a `Jacobian`, or a tuple of all the arguments that its function takes.

        Returns
        -------
        Preconditioner
            This very preconditioner.

        Raises
        ------
        InputError
            If the operator is missing or does not fit the coloring. After any error, the old factors stay.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> import numpy as np
        >>> A = np.array([[4.0, 1.0], [2.0, 3.0]])
        >>> M = sc.preconditioner(A, sc.color_matrix(A))
        >>> M.refresh(2 * A) @ np.array([5.0, 5.0])
        array([0.5, 0.5])
        """
        if operator is None and self._jacobian is None:
            raise InputError("refresh needs the new operator, or a Jacobian with at=.")
        operator = self._jacobian if operator is None else operator
        self._factor(operator, self._values_of(operator, at), stacklevel=3)
        return self

    def matrix(self) -> csr_array[Any]:
        """Build the matrix that was factored.

        Returns
        -------
        scipy.sparse.csr_array
            The kept entries with their values.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> import numpy as np
        >>> A = np.array([[4.0, 1.0], [2.0, 3.0]])
        >>> M = sc.preconditioner(A, sc.color_matrix(A))
        >>> np.array_equal(M.matrix().toarray(), A)
        True
        """
        return self.coloring.entries.select(self._kept, self._values.copy())

    def factors(self) -> tuple[csr_array[Any], csr_array[Any]]:
        """Build the incomplete factors as matrices.

        Returns
        -------
        L, U : scipy.sparse.csr_array
            The lower factor, whose diagonal is 1, and the upper one.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> import numpy as np
        >>> A = np.array([[4.0, 1.0], [2.0, 3.0]])
        >>> M = sc.preconditioner(A, sc.color_matrix(A))
        >>> L, U = M.factors()
        >>> np.array_equal((L @ U).toarray(), A)
        True
        """
        return self._ilu.matrices(self._factors)

    def __str__(self) -> str:
        lines = [
            f"{self._title}: {plural(self.num_colors, 'color')}, {self.stored_entries:,} stored entries",
            f"  kept  {self.kept_entries:,}, of which {self.extra_entries:,} beyond the required ones",
            f"  fill  {self.fill:,}",
        ]
        if self.replaced_pivots:
            lines.append(f"  note  {plural(self.replaced_pivots, 'zero pivot')} replaced")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<{shape_text(self.shape)} Preconditioner: {self._title}>"

    @property
    def _title(self) -> str:
        name = "LU" if self.level is None else f"ILU({self.level})"
        blocks = f" in blocks of {self.block_size:,}" if self.block_size else ""
        return f"{name} with {self.entries} entries{blocks}"

    def _values_of(self, operator: Any, at: Any) -> Array:
        known = None
        if isinstance(operator, Jacobian):
            if operator.coloring is not self.coloring:
                raise InputError(
                    "A Jacobian brings its own coloring. For another, pass jacobian.operator(x)."
                )
            if at is None:
                raise InputError("A Jacobian needs a point. Pass at=x, or at=(t, y) for a function f(t, y).")
            known = operator.known
            operator = operator.operator(*at) if isinstance(at, tuple) else operator.operator(at)
        elif at is not None:
            raise InputError(
                "at= is the point of a Jacobian, but this operator is already linear. Leave it out."
            )
        return self._revealed.values(products_of(operator, self.coloring), known)

    def _factor(self, operator: Any, revealed: Array, stacklevel: int) -> None:
        values = revealed[self._kept]
        factors = self._ilu.factor(values)
        if len(factors.replaced):
            warnings.warn(
                f"Replaced {plural(len(factors.replaced), 'zero pivot')}, the first in row "
                f"{factors.replaced[0]}, by the largest magnitude in the row. The preconditioner may be "
                "weak: order the unknowns so that zeros on the diagonal come last, or keep more entries.",
                RuntimeWarning,
                stacklevel=stacklevel,
            )
        self._factors, self._values, self.dtype = factors, values, factors.values.dtype
        self._jacobian = operator if isinstance(operator, Jacobian) else None

    def _matvec(self, x: Array) -> Array:
        return self._ilu.solve(self._factors, np.asarray(x))

    def _rmatvec(self, x: Array) -> Array:
        return self._ilu.solve(self._factors, np.asarray(x).conj(), transposed=True).conj()
