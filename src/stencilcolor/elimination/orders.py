"""Orders of elimination, and the choice among them by counting."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Flags, Indices, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.elimination.folding import count
from stencilcolor.elimination.graph import LinearizedGraph

ORDERS = ("reverse", "mixed", "forward", "markowitz")
"""Of two that cost the same, the earlier is taken."""
_MARKOWITZ_EDGES, _MARKOWITZ_MULTIPLICATIONS = 100_000, 1_000_000
"""The largest graph and the most work for which that order is sought: about a tenth of a second."""
_FIRST_LIMIT, _GROWTH = 4, 4
"""Multiplications for each edge that a first count may take, and the factor from one round to the next.

A bad order can cost the square of a good one, so none is counted out before the others have had a turn.
"""
_SAMPLED_EDGES, _SAMPLE_SHARE = 1_000_000, 16
"""On a graph with more edges, the orders are first counted on one row in so many."""
_SAMPLE_SLACK = 1.25
"""The factor by which the whole graph may cost more for each edge, since the first rows lie at a border."""
_SAMPLED_ROWS = 9
"""Rows whose lengths are found, at one pass over the graph each."""
_BYTES = 64
"""Memory that planning may take for each multiplication."""
_TOO_DENSE = (
    "A sum or a norm over all inputs makes every row that uses it dense, and so do many time steps. "
    "Leave that term out, or pass one step with repeat=."
)


class Order(NamedTuple):
    name: str
    nodes: Indices
    limit: int
    """The most multiplications that it should take."""


def candidates(graph: LinearizedGraph) -> Iterator[Order]:
    """Orders to try until one keeps its limit, as the last does.

    Counting every order on a large graph takes longer than the plan itself. So the best order for its first
    rows stands, as long as the other rows cost about as much for each edge.
    """
    edges = len(graph.parents)
    if edges > _SAMPLED_EDGES and len((sample := graph.first_rows(graph.num_rows // _SAMPLE_SHARE)).parents):
        order = _best_within(sample, _FIRST_LIMIT * len(sample.parents), ORDERS[:-1])
        if order and (nodes := order_of(graph, order.name, 0)) is not None:
            limit = int(_SAMPLE_SLACK * order.limit * edges / len(sample.parents))
            _require_room(graph, limit)
            yield Order(order.name, nodes, limit)
    yield cheapest_order(graph)


def cheapest_order(graph: LinearizedGraph) -> Order:
    """The order with the fewest multiplications, which are its limit."""
    limit = _FIRST_LIMIT * len(graph.parents)
    while not (best := _best_within(graph, limit, ORDERS)):
        limit = max(limit * _GROWTH, _least_entries(graph))
    return best


def _least_entries(graph: LinearizedGraph) -> int:
    """A cautious estimate from some rows, so that a dense Jacobian is refused long before it is counted."""
    first = graph.num_inputs + graph.num_inner
    rows = np.linspace(first, first + graph.num_rows - 1, _SAMPLED_ROWS).astype(np.int64)
    lengths = [_inputs_read(graph.start, graph.parents, graph.num_inputs, row) for row in rows]
    return int(np.median(lengths)) * graph.num_rows // 2


def _best_within(graph: LinearizedGraph, limit: int, names: tuple[str, ...]) -> Order | None:
    _require_room(graph, limit)
    best = None
    for name in names:
        nodes = order_of(graph, name, limit)
        if nodes is None or (best and np.array_equal(nodes, best.nodes)):
            continue
        if cost := count(graph, nodes, limit):
            best, limit = Order(name, nodes, cost.multiplications), cost.multiplications - 1
            if limit < graph.num_inner:  # each node takes one multiplication at least
                break
    return best


def _require_room(graph: LinearizedGraph, limit: int) -> None:
    require_memory(_BYTES * limit, "The plan of elimination", _TOO_DENSE)
    if 2 * len(graph.parents) + limit > MAX_INDEX:
        raise InputError(f"Elimination would take more than {MAX_INDEX:,} steps. {_TOO_DENSE}")


def order_of(graph: LinearizedGraph, name: str, limit: int) -> Indices | None:
    """The inner nodes in the order of that name, or None if finding it would take too long.

    The mixed order takes the nodes that have one child in reverse, and then the others forward.
    """
    forward = np.arange(graph.num_inputs, graph.num_inputs + graph.num_inner, dtype=np.int32)
    if name == "forward":
        return forward
    if name == "reverse":
        return forward[::-1].copy()
    if name == "mixed":
        shared = _has_several_children(graph.parents, len(graph.start))[graph.num_inputs :][: len(forward)]
        return np.concatenate((forward[~shared][::-1], forward[shared]))
    if len(graph.parents) > _MARKOWITZ_EDGES:
        return None
    limit = min(limit, _MARKOWITZ_MULTIPLICATIONS)
    return forward if _markowitz(graph.start, graph.parents, graph.num_inputs, forward, limit) else None


@kernel
def _inputs_read(start: Integers, parents: Indices, num_inputs: int, row: int) -> int:
    reached = np.zeros(row + 1, dtype=np.bool_)
    reached[row], count = True, 0
    for node in range(row, -1, -1):
        if reached[node]:
            count += node < num_inputs
            for edge in range(start[node], start[node + 1]):
                reached[parents[edge]] = True
    return count


@kernel
def _has_several_children(parents: Indices, size: int) -> Flags:
    seen, again = np.zeros(size, dtype=np.bool_), np.zeros(size, dtype=np.bool_)
    for parent in parents:
        again[parent] |= seen[parent]
        seen[parent] = True
    return again


@kernel
def _markowitz(start: Integers, parents: Indices, first: int, order: Indices, limit: int) -> bool:
    """Fill `order`, always with the node of the fewest parents times children, and of those the last.

    Returns False past `limit` multiplications. Each node has a linked list of its parents and one of its
    children, in which eliminated nodes stay and are skipped.
    """
    size, last = len(start) - 1, first + len(order) - 1
    heads, degrees = np.full(2 * size, -1, dtype=np.int64), np.zeros(2 * size, dtype=np.int64)
    following = np.empty(2 * (len(parents) + limit), dtype=np.int64)
    neighbors, gone = np.empty_like(following), np.zeros(size, dtype=np.bool_)
    edges = {-1}

    def link(parent: Any, child: Any) -> None:
        if parent * size + child not in edges:
            place = 2 * (len(edges) - 1)
            edges.add(parent * size + child)
            for side, (owner, neighbor) in enumerate(((child, parent), (size + parent, child))):
                following[place + side], neighbors[place + side] = heads[owner], neighbor
                heads[owner] = place + side
                degrees[owner] += 1

    def remaining(owner: int) -> list[int]:
        found, place = [], heads[owner]
        while place >= 0:
            if not gone[neighbors[place]]:
                found.append(neighbors[place])
            place = following[place]
        return found

    def key(node: int) -> int:
        return int(degrees[node] * degrees[size + node] * size + last - node)

    for node in range(size):
        for edge in range(start[node], start[node + 1]):
            link(np.int64(parents[edge]), np.int64(node))
    queue = [key(node) for node in range(first, last + 1)]
    heapify(queue)
    done = 0
    while done < len(order):
        lowest = heappop(queue)
        node = last - lowest % size
        if gone[node] or lowest != key(node):
            continue
        limit -= lowest // size
        if limit < 0:
            return False
        order[done], gone[node] = node, True
        done += 1
        above, below = remaining(node), remaining(size + node)
        for parent in above:
            degrees[size + parent] -= 1
            for child in below:
                link(parent, child)
        for child in below:
            degrees[child] -= 1
        for neighbor in above + below:
            if first <= neighbor <= last:
                heappush(queue, key(neighbor))
    return True
