"""Reading the JSON that the page sends. Whatever is malformed raises `InputError`."""

import json
from collections.abc import Sequence
from typing import Any

from stencilcolor.core.arguments import choice
from stencilcolor.core.errors import InputError, brief

Message = dict[str, Any]
"""A JSON object, on its way in or out."""

MAX_BODY_BYTES = 200_000
"""Of a request: room for the largest matrix of a lesson, as a Matrix Market file with long numbers."""


def parse_message(body: bytes) -> Message:
    if len(body) > MAX_BODY_BYTES:
        raise InputError(f"A request may have at most {MAX_BODY_BYTES:,} bytes. Send a smaller problem.")
    try:
        return as_table("The request", json.loads(body))
    except (ValueError, RecursionError):
        raise InputError("The request must be one JSON object.") from None


def as_table(name: str, value: object) -> Message:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be an object, not {brief(value)}.")
    return value


def as_list(name: str, value: object, most: int, least: int = 0) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {brief(value)}.")
    if not least <= len(value) <= most:
        allowed = most if least == most else f"{least} to {most:,}"
        raise InputError(f"{name} must number {allowed}, not {len(value):,}.")
    return value


def as_text(name: str, value: object, most: int) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {brief(value)}.")
    if len(value) > most:
        raise InputError(f"{name} may have at most {most:,} characters, not {len(value):,}.")
    return value


def as_choice(name: str, value: object, choices: Sequence[str]) -> str:
    return choice(name, as_text(f"The {name}", value, 100), choices)
