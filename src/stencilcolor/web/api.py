"""The questions that the page can ask. Each is a function from a message and a budget to JSON or a file."""

from collections.abc import Callable
from typing import Any

from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.search.budget import Budget
from stencilcolor.files.stencils.catalog import catalog_names, from_catalog
from stencilcolor.web.designer import drawing
from stencilcolor.web.designer.answer import describe
from stencilcolor.web.designer.downloads import download, formats_on_offer
from stencilcolor.web.designer.solve import solve
from stencilcolor.web.lessons.matrices import EXAMPLES, matrix_text
from stencilcolor.web.lessons.requests import parse_round
from stencilcolor.web.messages import Message, as_choice

Question = Callable[[Message, Budget], Message | bytes]


def opening(subject: Any = None) -> Message:
    """What the page starts with. `subject` is the stencil or the sparse matrix that the command was given."""
    stencils = sorted(
        (s for s in map(from_catalog, catalog_names()) if s.dims <= drawing.MAX_DRAWN_DIMS),
        key=lambda s: (len(s.couplings), s.name),
    )
    return {
        "stencil": drawing.stencil_message(subject) if isinstance(subject, Stencil) else None,
        "matrix": None if subject is None or isinstance(subject, Stencil) else matrix_text(subject),
        "catalog": [drawing.stencil_message(stencil) for stencil in stencils],
        "matrices": EXAMPLES,
        "formats": formats_on_offer(),
        "limits": {"reach": drawing.MAX_DRAWN_REACH, "fields": drawing.MAX_DRAWN_FIELDS},
    }


def _color(message: Message, budget: Budget) -> Message:
    effort = as_choice("effort", message.get("effort", "quick"), ("quick", "full"))
    return describe(solve(drawing.parse_drawing(message.get("drawing")), effort, budget), budget)


def _download(message: Message, budget: Budget) -> bytes:
    return download(message.get("drawing"), message.get("format"), budget)


def _play(message: Message, budget: Budget) -> Message:
    lesson, moves = parse_round(message)
    return lesson.play(moves)


def _best(message: Message, budget: Budget) -> Message:
    return parse_round(message)[0].describe_best(budget)


def _hint(message: Message, budget: Budget) -> Message:
    lesson, moves = parse_round(message)
    return lesson.hint(moves, budget)


def _export(message: Message, budget: Budget) -> bytes:
    lesson, moves = parse_round(message)
    return lesson.export(moves, budget).encode()


QUESTIONS: dict[str, Question] = {
    "color": _color,
    "download": _download,
    "play": _play,
    "best": _best,
    "hint": _hint,
    "export": _export,
}
