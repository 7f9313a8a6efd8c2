"""From the tape to the entries of a derivative of any order, as Taylor coefficients.

An entry of order k is a sorted tuple of k inputs. A node passes its parents' entries on along its edges,
and adds its own: a product those that pair its two factors, a nonlinear node all that its inputs allow.
Passing them on is a first derivative, on a tape whose inputs are the tuples.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import comb

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.tracing.first_order import derivatives
from stencilcolor.tracing.second_order import reach
from stencilcolor.tracing.tape import VARIABLE, Kind, Tape

_BYTES, _BYTES_PER_INPUT = 120, 32
"""Memory for each tuple that is built, and for each input in it."""
_TOO_MANY = (
    "A nonlinear function of k inputs has about k**d / d! entries of order d. Leave out the terms that read "
    "many inputs, such as norms, or lower the order."
)


class Terms(NamedTuple):
    """Taylor coefficients of one order, NaN where they vary, sorted by their owners."""

    owners: Integers
    tuples: Indices
    coefficients: Array


def higher_derivatives(tape: Tape, outputs: Indices, order: int) -> Terms:
    """The derivatives themselves, owned by the places in `outputs`, in lexicographic order."""
    graph = tape.graph()
    kinds, levels, _ = reach(tape, outputs, MAX_INDEX)
    reached = np.flatnonzero(levels)
    blocks, products = (reached[kinds[reached] == kind] for kind in (Kind.NONLINEAR, Kind.PRODUCT))
    factors = graph.parents[np.concatenate((graph.start[products], graph.start[products] + 1))]
    found = {1: _first(tape, factors if order > 1 else outputs)}
    reads = _first(tape, blocks.astype(np.int32) if order > 1 else outputs[:0])
    widths = np.bincount(reads.owners, minlength=len(blocks))
    _require_room(comb(widths + order - 1, order).sum(), order)

    whole = reads
    for degree in range(2, order + 1):
        pairs = [(found[part], found[degree - part]) for part in range(1, degree)]
        sizes = [_matches(left, right, len(products)) for left, right in pairs]
        _require_room(comb(widths + degree - 1, degree).sum() + sum(size[1].sum() for size in sizes), degree)
        whole = _extended(whole, reads, tape.num_inputs)
        own = [whole._replace(owners=blocks[whole.owners])]
        for (left, right), (first, counts) in zip(pairs, sizes, strict=True):
            paired = _paired(left, right, first, counts)
            own.append(paired._replace(owners=products[paired.owners]))
        sources = Terms(*map(np.concatenate, zip(*own, strict=True)))
        passes = (levels > 0) & (kinds != Kind.NONLINEAR)
        found[degree] = _passed_on(tape, passes, sources, factors if degree < order else outputs)

    owners, tuples, coefficients = found[order]
    repeats = np.ones(len(owners))
    for place in range(1, order):
        repeats = np.where(tuples[:, place] == tuples[:, place - 1], repeats + 1, 1)
        coefficients = coefficients * repeats  # in all, the factorial of each input's multiplicity
    return Terms(owners, tuples, coefficients)


def _require_room(count: float, order: int) -> None:
    what = f"The {count:,.0f} terms of order {order}" if count < 1e15 else f"The terms of order {order}"
    require_memory(int(min(count, 1e30)) * (_BYTES + _BYTES_PER_INPUT * order), what, _TOO_MANY)
    if count > MAX_INDEX:
        raise InputError(f"{what} are more than the limit of {MAX_INDEX:,}. {_TOO_MANY}")


def _first(tape: Tape, nodes: Indices, tuples: Indices | None = None) -> Terms:
    """First derivatives, with respect to inputs that stand for themselves or for `tuples`."""
    matrix = derivatives(tape, nodes)
    owners = np.repeat(np.arange(len(nodes)), np.diff(matrix.indptr))
    if tuples is None:
        return Terms(owners, matrix.indices.astype(np.int32)[:, None], matrix.data)
    _require_room(matrix.nnz, tuples.shape[1])
    return Terms(owners, tuples[matrix.indices], matrix.data)


def _ranges(first: Array, counts: Array) -> tuple[Integers, Integers]:
    """For each element of the ranges of `counts` numbers from `first`, its range and the number."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]


def _extended(terms: Terms, reads: Terms, num_inputs: int) -> Terms:
    """Each tuple followed by each input of its owner that keeps it sorted."""
    keys = reads.owners * num_inputs + reads.tuples[:, 0]
    first = np.searchsorted(keys, terms.owners * num_inputs + terms.tuples[:, -1])
    which, added = _ranges(first, np.searchsorted(reads.owners, terms.owners, side="right") - first)
    tuples = np.hstack((terms.tuples[which], reads.tuples[added]))
    return Terms(terms.owners[which], tuples, np.full(len(which), VARIABLE))


def _matches(left: Terms, right: Terms, num_products: int) -> tuple[Array, Array]:
    """For each term of a first factor, where the terms of the second factor begin, and their number."""
    partners = left.owners[left.owners < num_products] + num_products
    first = np.searchsorted(right.owners, partners)
    return first, np.searchsorted(right.owners, partners, side="right") - first


def _paired(left: Terms, right: Terms, first: Array, counts: Array) -> Terms:
    one, other = _ranges(first, counts)
    tuples = np.sort(np.hstack((left.tuples[one], right.tuples[other])), axis=1)
    return Terms(left.owners[one], tuples, left.coefficients[one] * right.coefficients[other])


def _passed_on(tape: Tape, passes: Array, sources: Terms, nodes: Indices) -> Terms:
    """The terms of `nodes`, where each node has its `sources`, and its parents' terms if it `passes`."""
    order = np.lexsort(sources.tuples.T[::-1])
    ranked = sources.tuples[order]
    is_new = np.ones(len(order), dtype=np.bool_)
    is_new[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
    tuples = ranked[is_new]

    graph = tape.graph()
    children = np.repeat(np.arange(len(passes)), np.diff(graph.start))
    kept = passes[children] & (graph.parents >= tape.num_inputs)
    children = np.concatenate((children[kept], sources.owners[order]))
    parents = np.concatenate((graph.parents[kept] + len(tuples), np.cumsum(is_new) - 1))
    weights = np.concatenate((graph.weights[kept], sources.coefficients[order]))
    by_child = np.argsort(children, kind="stable")
    over_tuples = Tape(len(tuples))
    degrees = np.bincount(children, minlength=len(passes))
    over_tuples.append(degrees, parents[by_child], weights[by_child], Kind.LINEAR)
    return _first(over_tuples, np.where(nodes < 0, nodes, nodes + len(tuples)), tuples)
