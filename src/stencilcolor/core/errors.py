"""The exceptions that users meet, and the wording that their messages share."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60
_BRIEF.maxlevel = 3


class InputError(ValueError):
    """Bad input. A `ValueError` whose message names the cause and the way out.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> try:
    ...     sc.star(0)
    ... except sc.InputError as error:
    ...     print(error)
    dims must be at least 1, not 0.
    """


class InvalidColoring(ValueError):
    """A coloring loses an entry, or its lower bound is false. A `ValueError` that `verify` raises.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> try:
    ...     sc.verify([0, 0], [[1, 1], [0, 1]])
    ... except sc.InvalidColoring:
    ...     print("The first row holds both columns.")
    The first row holds both columns.
    """


def brief(value: object) -> str:
    """A `repr` that stays short and printable, whatever the user passed."""
    try:
        return _BRIEF.repr(value)
    except ValueError:  # an integer with too many digits to print
        return f"a huge {type(value).__name__}"


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest of the `known` names, or else all of them."""
    names = list(known)
    close = get_close_matches(str(word)[:100].lower(), names, n=2)
    if close:
        return f"Did you mean {' or '.join(map(repr, close))}?"
    return f"Choose from {', '.join(names)}."


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def shape_text(shape: Iterable[int]) -> str:
    return "x".join(map(str, shape))


def printable(text: str) -> str:
    """A user's text with a space for every control character, which a terminal or XML would act on."""
    return text if text.isprintable() else "".join(mark if mark.isprintable() else " " for mark in text)
