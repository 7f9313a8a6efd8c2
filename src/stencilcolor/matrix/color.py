"""`color_matrix`: checks the arguments and hands the problem to the solver for its partition."""

from dataclasses import replace
from typing import Any

import numpy as np

from stencilcolor.core.arguments import (
    choice,
    recovery_option,
    reveal_option,
    seconds,
    whole_number,
    worker_count,
)
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import Recovery
from stencilcolor.matrix.columns import solve as one_sided

PARTITIONS = ("column", "row", "both", "symmetric")


def color_matrix(
    A: Any,
    required: Any = None,
    known: Any = None,
    *,
    blocks: int | None = None,
    partition: str = "column",
    recovery: Recovery = "direct",
    method: str = "auto",
    time_limit: float | None = 5.0,
    n_jobs: int = 1,
    reveal: bool | int = False,
    weight: float | None = None,
) -> MatrixColoring:
    """Color the pattern of `A` with as few colors as can be found, and bound the minimum from below.

    Args:
        A: Any SciPy sparse matrix, in which a stored zero is an entry (except in DIA), or a dense array.
        required: A mask of the entries that are needed. All are, by default.
        known: The values of constant entries, which need no color and spoil no other entry.
        blocks: In place of `required`, the size of the diagonal blocks that are needed.
        partition: "column", "row", "both" or "symmetric".
        recovery: "direct", or for a symmetric partition also "substitution".
        method: "auto", "exact", or one greedy pass: "natural", "largest-first", "smallest-last",
            "incidence-degree", "dsatur" or "rlf". The other partitions have methods of their own.
        time_limit: Seconds after which the best coloring so far comes back. None means no limit.
        n_jobs: Threads. The result does not depend on them, unless the time limit cuts the run short.
        reveal: Recolor to expose more entries than the required ones, with up to this many colors.
        weight: For `partition="both"`, how strongly the greedy pass favors one side.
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

    budget = Budget(limit, n_jobs)
    first = budget if reveal is False else budget.child(limit / 2)  # recoloring gets the rest
    if partition == "both":
        from stencilcolor.matrix.two_sided import color_both

        coloring = color_both(entries, method, first, workers, weight)
    elif partition == "symmetric":
        from stencilcolor.matrix.symmetric import color_symmetric

        coloring = color_symmetric(entries, method, recovery, first, workers)
    elif partition == "row":
        mirror = one_sided.color_columns(entries.transposed(), method, first, workers)
        coloring = replace(mirror, problem=entries, columns=mirror.rows, rows=mirror.columns, partition="row")
    else:
        coloring = one_sided.color_columns(entries, method, first, workers)
    if reveal is False:
        return coloring

    from stencilcolor.matrix.reveal import reveal_matrix

    return reveal_matrix(coloring, reveal, budget, workers)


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
