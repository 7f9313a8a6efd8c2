"""Heavy independent sets, by branch and bound on bit sets.

A set holds at most one vertex of each clique. Cliques that each pay a part of their vertices' weights
therefore bound a branch (after Warren and Hicks), and only vertices that stay unpaid are branched on.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Integers
from stencilcolor.core.kernels import kernel, trailing_zeros

_DEPTH, _RECORD, _RECORD_SIZE = range(3)
"""The places of `state`: how many vertices are chosen, the weight to beat, and the length of `best`."""
_STEPS_OF_A_CLIQUE, _STEPS_OF_A_MEMBER = 5, 3
"""To build one clique of a bound and pay its members."""


class HeavySetSearch(NamedTuple):
    """A search that can be resumed, for ever heavier sets. Its vertex v is the graph's `names[v]`."""

    names: Integers
    adjacent: Array
    weights: Integers
    candidates: Array
    """For each depth, the vertices that could join the set."""
    branches: Array
    """For each depth, the candidates that are still to be tried."""
    chosen: Integers
    carried: Integers
    """For each depth, the weight of the vertices chosen before it."""
    best: Integers
    state: Integers

    @classmethod
    def above(cls, adjacent: Flags, weights: Integers, record: int) -> "HeavySetSearch":
        """For sets that weigh more than `record`. `adjacent` is a symmetric matrix with a false diagonal."""
        names = np.flatnonzero(weights)
        names = names[np.argsort(adjacent[names] @ weights, kind="stable")]
        size = len(names)
        candidates, branches = np.zeros((2, size + 1, (size + 63) // 64), dtype=np.uint64)
        candidates[0] = _bit_sets(np.ones((1, size), dtype=np.bool_))
        chosen, carried, best = np.zeros((3, size + 1), dtype=np.int64)
        rows, state = _bit_sets(adjacent[np.ix_(names, names)]), np.array([0, record, 0], dtype=np.int64)
        search = cls(names, rows, weights[names], candidates, branches, chosen, carried, best, state)
        _find_branches(search, 0, *_scratch(search))
        return search

    @property
    def finished(self) -> bool:
        return bool(self.state[_DEPTH] < 0)

    @property
    def heaviest(self) -> Integers:
        """The best set so far. It is empty while none has beaten the first record."""
        return self.names[self.best[: self.state[_RECORD_SIZE]]]

    def run(self, work: int) -> int:
        """Go on for about `work` steps, and return how many it took."""
        return _search(self, work, *_scratch(self))


def _bit_sets(table: Flags) -> Array:
    padded = np.zeros((len(table), -(-table.shape[1] // 64) * 64), dtype=np.bool_)
    padded[:, : table.shape[1]] = table
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def _scratch(search: HeavySetSearch) -> tuple[Integers, Integers, Array]:
    return np.empty_like(search.weights), np.empty_like(search.weights), np.empty_like(search.branches[0])


@kernel
def _search(search: HeavySetSearch, limit: int, unpaid: Integers, members: Integers, fitting: Array) -> int:
    _, adjacent, weights, candidates, branches, chosen, carried, best, state = search
    words, depth, work = adjacent.shape[1], state[_DEPTH], 0
    while depth >= 0 and work < limit:
        word = 0
        while word < words and not branches[depth, word]:
            word += 1
        if word == words:
            depth -= 1
            continue
        bit = np.uint64(trailing_zeros(branches[depth, word]))
        branches[depth, word] &= ~(np.uint64(1) << bit)
        candidates[depth, word] &= ~(np.uint64(1) << bit)
        vertex = chosen[depth] = 64 * word + np.int64(bit)
        for word in range(words):
            candidates[depth + 1, word] = candidates[depth, word] & ~adjacent[vertex, word]
        carried[depth + 1] = carried[depth] + weights[vertex]
        depth += 1
        if carried[depth] > state[_RECORD]:
            state[_RECORD], state[_RECORD_SIZE] = carried[depth], depth
            for level in range(depth):
                best[level] = chosen[level]
        work += _find_branches(search, depth, unpaid, members, fitting)
    state[_DEPTH] = depth
    return work


@kernel
def _find_branches(
    search: HeavySetSearch, depth: int, unpaid: Integers, members: Integers, fitting: Array
) -> int:
    """The candidates that stay unpaid once greedy cliques have spent the room up to the record."""
    adjacent, weights, branches = search.adjacent, search.weights, search.branches
    one, words, work = np.uint64(1), adjacent.shape[1], _STEPS_OF_A_CLIQUE
    for word in range(words):
        bits = branches[depth, word] = search.candidates[depth, word]
        while bits:
            vertex = 64 * word + np.int64(trailing_zeros(bits))
            unpaid[vertex] = weights[vertex]
            bits &= bits - one
            work += 1
    room = search.state[_RECORD] - search.carried[depth]
    while room > 0:
        size, payment = 0, room
        for word in range(words):
            fitting[word] = branches[depth, word]
        for word in range(words):
            while fitting[word]:
                vertex = members[size] = 64 * word + np.int64(trailing_zeros(fitting[word]))
                size, payment = size + 1, min(payment, unpaid[vertex])
                for later in range(word, words):
                    fitting[later] &= adjacent[vertex, later]
        for place in range(size):
            vertex = members[place]
            unpaid[vertex] -= payment
            if not unpaid[vertex]:
                branches[depth, vertex >> 6] &= ~(one << np.uint64(vertex & 63))
        room -= payment
        work += _STEPS_OF_A_CLIQUE + _STEPS_OF_A_MEMBER * size
    return work
