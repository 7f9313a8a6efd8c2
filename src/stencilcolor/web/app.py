"""The routes: the page's own files, and one for each of its questions."""

import json
from functools import partial
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from stencilcolor.core.errors import InputError
from stencilcolor.web.api import QUESTIONS
from stencilcolor.web.guards import refusal, response_headers
from stencilcolor.web.jobs import Jobs
from stencilcolor.web.messages import MAX_BODY_BYTES, Message, parse_message

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def build_app(port: int, opening: Message, jobs: Jobs) -> Starlette:
    """One route takes every request, so that none gets past the guards."""
    files = _page_files() | {"/api/opening": (json.dumps(opening).encode(), "application/json")}

    async def respond(request: Request) -> Response:
        path = request.scope["path"]
        if reason := refusal(request.method, request.headers.items(), port):
            response: Response = PlainTextResponse(reason, 403)
        elif request.method != "POST" and path in files:
            response = Response(files[path][0], media_type=files[path][1])
        elif request.method == "POST" and (name := path.removeprefix("/api/")) in QUESTIONS:
            response = await _answer(name, request, jobs)
        else:
            response = PlainTextResponse("There is no such page.", 404)
        response.headers.update(response_headers(path))
        return response

    return Starlette(routes=[Route("/{path:path}", respond, methods=["GET", "POST"])])


def _page_files() -> dict[str, tuple[bytes, str]]:
    """Read once, so that no request ever leads to the file system."""
    folder = Path(__file__).with_name("page")
    files = {
        f"/{path.relative_to(folder).as_posix()}": (path.read_bytes(), _MEDIA_TYPES[path.suffix])
        for path in folder.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }
    return files | {"/": files["/index.html"]}


async def _answer(name: str, request: Request, jobs: Jobs) -> Response:
    """A refused drawing or move is an answer like any other, so only an unreadable body has status 400."""
    try:
        message = parse_message(await _body(request))
    except (InputError, ClientDisconnect) as error:
        return _json({"error": str(error)}, 400)
    try:
        answer = await jobs.run((request.headers.get("x-page"), name), partial(QUESTIONS[name], message))
    except InputError as error:
        return _json({"error": str(error)})
    if isinstance(answer, bytes):
        return Response(answer, media_type="application/octet-stream")
    return _json({"replaced": True} if answer is None else answer)


async def _body(request: Request) -> bytes:
    """It stops reading just past the limit."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            break
    return bytes(body)


def _json(message: Message, status: int = 200) -> Response:
    text = json.dumps(message, separators=(",", ":"), allow_nan=False)
    return Response(text, status, media_type="application/json")
