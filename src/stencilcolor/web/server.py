"""Listening on loopback until Ctrl-C."""

import os
import socket

import uvicorn

from stencilcolor.core.errors import InputError
from stencilcolor.web.app import build_app
from stencilcolor.web.guards import LOOPBACK
from stencilcolor.web.jobs import Jobs
from stencilcolor.web.messages import Message

USUAL_PORT = 8642
"""Tried first, so that an address from one machine opens on another."""


class PageServer(uvicorn.Server):
    """It listens from the start, so a browser may connect before `serve_forever`."""

    def __init__(self, opening: Message, port: int | None = None) -> None:
        self._socket = _listen(port)
        port = self._socket.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{port}/"
        self._jobs = Jobs()
        app = build_app(port, opening, self._jobs)
        super().__init__(
            uvicorn.Config(app, log_level="warning", ws="none", proxy_headers=False, lifespan="off")
        )

    def serve_forever(self) -> None:
        self.run([self._socket])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._jobs.cancel_all()
        await super().shutdown(sockets)


def _listen(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"Cannot listen on port {port}: {cause}. Choose another, or leave it out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms for an ACK
    return listener
