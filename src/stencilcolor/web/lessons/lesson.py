"""What the lessons share: moves, the best answer, and the hint that leads to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from stencilcolor.core.errors import InputError
from stencilcolor.core.search.budget import Budget
from stencilcolor.web.messages import Message

BEST_SECONDS = 5.0
"""For a board's minimum, which the learner does not wait for."""
HINT_SECONDS = 2.0
"""For the best way on from the learner's moves."""

UNPROVEN = "The search ended without a proof, so a better answer may exist."


class VertexMove(NamedTuple):
    vertex: int
    color: int | None = None
    """None leaves the choice to the lesson's rule."""


class Continuation(NamedTuple):
    """Moves that finish a round with this score. No others get below `bound`."""

    moves: list[VertexMove]
    score: int
    bound: int


class Best(NamedTuple):
    answer: Continuation
    reason: str
    evidence: Sequence[int] = ()
    """The vertices that the reason speaks of."""


class Lesson(ABC):
    num_vertices: int
    _best: Best | None = None

    @abstractmethod
    def play(self, moves: Sequence[VertexMove]) -> Message:
        """The state after these moves. A move against the rules raises `InputError`.

        Every state has `colors`, the graph's `edges`, a `status` sentence and `measures` by name. The first
        measure is the score, and counts only once the round `isFinished`.
        """

    @abstractmethod
    def solve(self, budget: Budget) -> Best: ...

    @abstractmethod
    def complete(self, moves: Sequence[VertexMove], budget: Budget) -> Continuation | None:
        """The best way on from these moves, if one is found."""

    @abstractmethod
    def advice(self, move: VertexMove) -> str:
        """The move as an order to the learner, without its full stop."""

    def orders(self, budget: Budget) -> dict[str, list[VertexMove]]:
        """Greedy rounds that the learner can watch, by name."""
        return {}

    def export(self, moves: Sequence[VertexMove], budget: Budget) -> str:
        raise InputError("This lesson makes no coloring, so it has none to export.")

    def best(self, budget: Budget) -> Best:
        best = self._best or self.solve(budget.child(BEST_SECONDS))
        if not budget.expired():  # or it was replaced, and did not get its time
            self._best = best
        return best

    def describe_best(self, budget: Budget) -> Message:
        answer, reason, evidence = self.best(budget)
        orders = self.orders(budget) | {"a best answer": answer.moves}
        return {
            "score": answer.score,
            "bound": answer.bound,
            "reason": reason,
            "evidence": list(evidence),
            "orders": {name: [move._asdict() for move in moves] for name, moves in orders.items()},
        }

    def hint(self, moves: Sequence[VertexMove], budget: Budget) -> Message:
        state, best = self.play(moves), self.best(budget).answer
        if state["isFinished"]:
            if next(iter(state["measures"].values())) <= best.score:
                return {"move": None, "text": "No better answer is known on this board. Try another."}
            return {"move": None, "text": f"A score of {best.score} is possible. Go back, or start a round."}
        if not best.moves:  # the board asks for nothing yet
            return {"move": None, "text": state["status"]}
        if list(moves) == best.moves[: len(moves)]:
            way: Continuation | None = best._replace(moves=best.moves[len(moves) :])
        else:
            way = self.complete(moves, budget.child(HINT_SECONDS))
        if not way or not way.moves:
            return {"move": None, "text": "No good finish was found from here. Undo a move, and ask again."}
        if way.score <= best.score:
            outlook = f"You can still reach {way.score}."
        elif way.bound > best.score:
            outlook = f"From here {best.score} is out of reach: go on to {way.score}, or undo."
        else:
            outlook = f"That leads to {way.score}. No way to {best.score} was found from here."
        return {"move": way.moves[0]._asdict(), "text": f"{self.advice(way.moves[0])}. {outlook}"}
