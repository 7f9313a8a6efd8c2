"""Running `stencilcolor explore` as a user does."""

import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def exploring(*arguments):
    """The address of a server of our own. Ctrl-C must end it, with nothing but notices on standard error."""
    command = [sys.executable, "-m", "stencilcolor", "explore", *arguments, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), server.stderr.read()
            yield address
            server.send_signal(signal.SIGINT)
            errors = server.communicate(timeout=120)[1]
        finally:
            server.kill()
    assert "Traceback" not in errors, errors
