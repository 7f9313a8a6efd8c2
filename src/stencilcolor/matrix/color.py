"""`color_matrix`: checks the arguments and hands the problem to the solver for its partition."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stencilcolor.core.arguments import (
    choice,
    recovery_option,
    reveal_option,
    seconds,
    whole_number,
    worker_count,
)
from stencilcolor.core.arrays import count_colors
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.coloring import Coloring, MatrixColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import MatrixLike, Partition, Recovery
from stencilcolor.matrix.columns import solve as one_sided
from stencilcolor.matrix.start import GIVEN, checked_start

PARTITIONS = ("column", "row", "both", "symmetric")


def color_matrix(
    A: MatrixLike,
    required: MatrixLike | None = None,
    known: MatrixLike | None = None,
    *,
    blocks: int | None = None,
    partition: Partition = "column",
    recovery: Recovery = "direct",
    method: str = "auto",
    time_limit: float | None = 5.0,
    n_jobs: int = 1,
    reveal: bool | int = False,
    weight: float | None = None,
    start: Coloring | ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None = None,
) -> MatrixColoring:
    """Color the pattern of a matrix with the fewest colors that can be found, and prove a lower bound.

    Parameters
    ----------
    A : sparse matrix or array_like
        Any SciPy sparse matrix, in which a stored zero is an entry (except in DIA), or a dense array.
    required : sparse matrix or array_like, optional
        A mask of the entries that are needed. All are, by default.
    known : sparse matrix or array_like, optional
        The values of constant entries, which need no color and spoil no other entry.
    blocks : int, optional
        In place of `required`, the size of the diagonal blocks that are needed.
    partition : {"column", "row", "both", "symmetric"}, default "column"
        Color the columns for differences and forward mode, or the rows for reverse mode. "both" reads each
        entry from the side that suits it, and "symmetric" serves a matrix that equals its transpose.
    recovery : {"direct", "substitution"}, default "direct"
        "substitution" needs a symmetric partition. It takes fewer colors, and finds some entries by
        subtracting others, so that their errors add up.
    reveal : bool or int, default False
        Recolor to expose the most entries beyond the required ones, for `preconditioner`. True keeps the
        number of colors, and a number allows up to that many. Not for a symmetric partition.
    method : str, default "auto"
        "auto" searches until the count meets the bound, and "exact" works harder on the proof. One greedy
        pass is quickest: "natural", "largest-first", "smallest-last" or "incidence-degree", for one side
        also "dsatur", "rlf" or "parallel", and for both sides only "star-bicoloring". "parallel" is the
        natural order in blocks, on `n_jobs` threads.
    time_limit : float or None, default 5.0
        Seconds after which the best coloring so far comes back. Compiling does not count. With None the
        clock stops nothing, and "auto" on one side does the work of a 60-second limit.
    n_jobs : int, default 1
        Workers; -1 is one on each core. They change the result only if the time limit cuts the run short.
    weight : float, optional
        For ``partition="both"``: the greedy pass takes a row only if it has more than `weight` times the
        entries of the best column. By default "auto" tries several weights, and the single pass takes 1.
    start : array_like, pair of array_like, or Coloring, optional
        Valid colors from anywhere: one for each column, or each row with ``partition="row"``, or a pair
        ``(columns, rows)``. -1 is in no seed. They are checked, and kept unless the search finds fewer.
        ``time_limit=0`` keeps them in any case.

    Returns
    -------
    MatrixColoring
        The best coloring found. It is `optimal` if `num_colors` meets `lower_bound`.

    Raises
    ------
    InputError
        If `A` is no matrix, `required` or `known` does not fit it, `start` loses an entry, or the options
        contradict each other.

    See Also
    --------
    detect_pattern : Finds `A` from a function.
    color_grid : For a stencil, without building its matrix.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> import numpy as np
    >>> arrow = np.eye(20)
    >>> arrow[0, :] = arrow[:, 0] = 1
    >>> sc.color_matrix(arrow).num_colors
    20
    >>> sc.color_matrix(arrow, partition="symmetric").num_colors
    2
    """
    partition = choice("partition", partition, PARTITIONS)
    recovery = recovery_option(recovery, partition)
    limit, workers = seconds(time_limit), worker_count(n_jobs)
    if weight is not None and partition != "both":
        raise InputError(f'weight applies to partition="both" only, not to "{partition}". Leave it out.')
    if blocks is not None and required is not None:
        raise InputError("blocks and required both say which entries are needed. Give only one of them.")
    reveal = reveal_option(reveal, partition)
    method = choice("method", method, _methods(partition))
    size = None if blocks is None else whole_number("blocks", blocks, least=1)

    entries = Entries.of(A, required, known)
    if size is not None:
        entries = _diagonal_blocks(entries, size)
    if partition == "symmetric" and entries.shape[0] != entries.shape[1]:
        raise InputError(
            f'partition="symmetric" needs a square matrix, not {shape_text(entries.shape)}. '
            'Use partition="both" instead.'
        )

    given = None if start is None else checked_start(start, entries, partition, recovery)
    columns, rows = given or (None, None)

    budget = Budget(limit, workers)
    first = budget if reveal is False else budget.child(limit / 2)  # recoloring gets the rest
    if partition == "both":
        from stencilcolor.matrix.two_sided import color_both

        coloring = color_both(entries, method, first, weight, given)
    elif partition == "symmetric":
        from stencilcolor.matrix.symmetric import color_symmetric

        coloring = color_symmetric(entries, method, recovery, first, columns)
    elif partition == "row":
        mirror = one_sided.color_columns(entries.transposed(), method, first, rows)
        coloring = replace(mirror, problem=entries, columns=mirror.rows, rows=mirror.columns, partition="row")
    else:
        coloring = one_sided.color_columns(entries, method, first, columns)
    if given and (not limit or sum(map(count_colors, given)) <= coloring.num_colors):
        facts = {name: getattr(coloring, name) for name in ("bound", "partition", "recovery", "statistics")}
        coloring = MatrixColoring.of(entries, *given, method=GIVEN, cut_short=coloring.cut_short, **facts)
    if reveal is False:
        return coloring

    from stencilcolor.matrix.reveal import reveal_matrix

    return reveal_matrix(coloring, reveal, budget)


def _methods(partition: str) -> tuple[str, ...]:
    if partition == "both":
        from stencilcolor.matrix import two_sided

        return tuple(two_sided.METHODS)
    if partition == "symmetric":
        from stencilcolor.matrix import symmetric

        return tuple(symmetric.METHODS)
    return one_sided.METHODS


def _diagonal_blocks(entries: Entries, size: int) -> Entries:
    """The same entries, required only inside the diagonal blocks. Known ones stay known."""
    size = min(size, max(*entries.shape, 1))
    outside = entries.rows() // size != entries.indices // size
    roles = np.where(outside & (entries.roles != Role.KNOWN), np.int8(Role.IGNORED), entries.roles)
    return replace(entries, roles=roles)
