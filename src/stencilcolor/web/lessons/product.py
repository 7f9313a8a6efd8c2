"""The parallel matrix-vector product: the learner shares the rows, and the entries of x, among processes."""

from collections.abc import Callable, Sequence

import numpy as np

from stencilcolor.core.arrays import Flags, Integers
from stencilcolor.core.errors import InputError
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import Budget
from stencilcolor.web.lessons.lesson import UNPROVEN, Best, Continuation, Lesson, VertexMove
from stencilcolor.web.lessons.matrices import SmallMatrix, edges_of, symmetric_graph
from stencilcolor.web.lessons.optimize import literals, minimize
from stencilcolor.web.messages import Message

MAX_PROCESSES = 6

_RESTARTS = 60
"""Descents. The examples need only the first few, and 40 vertices take under a second for all."""


class ParallelProduct(Lesson):
    """A move's color is its process. A round is ranked once the parts differ by at most one vertex."""

    def __init__(self, matrix: SmallMatrix, num_processes: int) -> None:
        self.present, self.adjacency = matrix.present, symmetric_graph(matrix)
        self.num_vertices, self.num_processes = len(self.adjacency), num_processes
        if num_processes > self.num_vertices:
            raise InputError(f"{num_processes} processes need at least as many rows. Choose fewer.")
        self._edges = np.argwhere(np.triu(self.adjacency))
        self._smallest, self._num_larger = divmod(self.num_vertices, num_processes)

    def play(self, moves: Sequence[VertexMove]) -> Message:
        owners = self._owners_after(moves)
        owns = owners == np.arange(self.num_processes)[:, None]
        rows, entries = owns.sum(axis=1), owns @ self.present.sum(axis=1)
        left, is_even = np.count_nonzero(owners < 0), rows.max() - rows.min() <= 1
        if left:
            status = f"Pick a process, then its vertices: {left} to go."
        elif is_even:
            status = "The parts are even. Pick a process to see the entries of x that it must receive."
        else:
            status = "The parts are uneven, so this round is not ranked. Move vertices to the smaller ones."
        return {
            "colors": owners.tolist(),
            "edges": edges_of(self.adjacency),
            "diagonal": self.present.diagonal().tolist(),
            "processes": [
                {"rows": int(rows[p]), "entries": int(entries[p]), "receives": np.flatnonzero(line).tolist()}
                for p, line in enumerate(self._received(owners))
            ],
            "measures": {
                "Edges cut": int(self._cut(owners)),
                "Volume": int(self._volume(owners)),
                "Row imbalance": _imbalance(rows),
                "Entry imbalance": _imbalance(entries),
            },
            "isFinished": bool(not left and is_even),
            "status": status,
        }

    def solve(self, budget: Budget) -> Best:
        answer = self.complete([], budget)
        assert answer
        if answer.bound < answer.score:
            return Best(answer, UNPROVEN)
        return Best(answer, "An exhaustive search finds no even parts that cut fewer edges.")

    def describe_best(self, budget: Budget) -> Message:
        found = self._descend(np.full(self.num_vertices, -1), self._volume, budget)
        volume = min(self._volume(found), self._volume(self._owners_after(self.best(budget).answer.moves)))
        return super().describe_best(budget) | {"note": f"The best known volume is {volume}."}

    def complete(self, moves: Sequence[VertexMove], budget: Budget) -> Continuation | None:
        """Local search finds a good answer, and CP-SAT betters it or proves it."""
        fixed = self._owners_after(moves)
        sizes = np.bincount(fixed[fixed >= 0], minlength=self.num_processes)
        if sizes.max() > self._smallest + 1 or np.count_nonzero(sizes > self._smallest) > self._num_larger:
            return None
        owners = self._descend(fixed, self._cut, budget)

        model = cpsat.new_model()
        owns = literals(model, self.num_vertices, self.num_processes)
        for vertex, line in enumerate(owns):
            model.add_exactly_one(line)
            if fixed[vertex] >= 0:
                model.add_bool_or(line[fixed[vertex]])
        if not moves:  # the processes are alike
            model.add_bool_or(owns[0][0])
        for part in zip(*owns, strict=True):
            model.add_linear_constraint(cpsat.total(list(part)), self._smallest, self._smallest + 1)
        cut = [model.new_bool_var("") for _ in self._edges]
        for is_cut, (a, b) in zip(cut, self._edges.tolist(), strict=True):
            for first, second in zip(owns[a], owns[b], strict=True):
                model.add(first == second).only_enforce_if(~is_cut)
        optimum = minimize(model, cut, owns, budget)
        if optimum and optimum.score < self._cut(owners):
            owners = np.array(optimum.labels)
        plan = sorted(
            (VertexMove(v, int(owners[v])) for v in np.flatnonzero(fixed < 0).tolist()), key=_process
        )
        return Continuation(plan, int(self._cut(owners)), optimum.bound if optimum else 0)

    def orders(self, budget: Budget) -> dict[str, list[VertexMove]]:
        size, parts = self.num_vertices, self.num_processes
        return {
            "blocks of rows": [VertexMove(vertex, vertex * parts // size) for vertex in range(size)],
            "round robin": [VertexMove(vertex, vertex % parts) for vertex in range(size)],
        }

    def advice(self, move: VertexMove) -> str:
        return f"Give vertex {move.vertex + 1} to process {_process(move) + 1}"

    def _owners_after(self, moves: Sequence[VertexMove]) -> Integers:
        owners = np.full(self.num_vertices, -1)
        for vertex, process in moves:
            if process is None or process >= self.num_processes:
                raise InputError(f"Pick one of the {self.num_processes} processes first.")
            owners[vertex] = process
        return owners

    def _cut(self, owners: Integers) -> Integers:
        """This and the volume also take a stack of partitions."""
        ends = owners[..., self._edges]
        return np.asarray(((ends[..., 0] != ends[..., 1]) & (ends.min(axis=-1) >= 0)).sum(axis=-1))

    def _received(self, owners: Integers) -> Flags:
        """By process, the entries of x that its rows read and another process owns. Each is sent once."""
        owns = owners[..., None, :] == np.arange(self.num_processes)[:, None]
        received: Flags = (owns.astype(np.float32) @ self.adjacency > 0) & ~owns & (owners[..., None, :] >= 0)
        return received

    def _volume(self, owners: Integers) -> Integers:
        return np.asarray(self._received(owners).sum(axis=(-2, -1)))

    def _descend(self, fixed: Integers, cost: Callable[[Integers], Integers], budget: Budget) -> Integers:
        """From even parts, shuffle half or all of the free vertices, and swap pairs while that helps."""
        rng, free = np.random.default_rng(0), np.flatnonzero(fixed < 0)
        even = fixed.copy()
        for vertex in free:
            even[vertex] = np.bincount(even[even >= 0], minlength=self.num_processes).argmin()
        first, second = (free[places] for places in np.triu_indices(len(free)))
        swaps = np.tile(np.arange(self.num_vertices), (len(first), 1))
        swaps[np.arange(len(first)), first], swaps[np.arange(len(first)), second] = second, first
        best = even
        for restart in range(_RESTARTS if len(free) else 0):
            owners = best.copy()
            shuffled = rng.permutation(free)[:: 2 if restart % 4 else 1]
            owners[shuffled] = rng.permutation(best[shuffled])
            while (costs := cost(owners[swaps])).min() < cost(owners) and not budget.expired():
                owners = owners[swaps[costs.argmin()]]
            best = owners if cost(owners) <= cost(best) else best
        return best


def _process(move: VertexMove) -> int:
    return move.color or 0


def _imbalance(loads: Integers) -> float:
    """The largest load over the mean load, less 1."""
    return round(float(loads.max() / loads.mean()) - 1, 2) if loads.any() else 0.0
