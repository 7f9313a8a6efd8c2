"""The installed command must serve every file of the page, and color a drawing."""

import json
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

page = Path(__file__).parent.parent / "src" / "stencilcolor" / "web" / "page"
fetch = build_opener(ProxyHandler({})).open
command = [sys.argv[1], "explore", "9pt-star", "--port", "0", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = server.stdout.readline().strip()
        for path in page.rglob("*.*"):
            assert fetch(address + path.relative_to(page).as_posix()).read() == path.read_bytes(), path
        drawing = json.load(fetch(f"{address}api/opening"))["stencil"] | {"shape": "100x100"}
        body = json.dumps({"drawing": drawing, "effort": "full"}).encode()
        answer = json.load(fetch(Request(f"{address}api/color", body, {"Content-Type": "application/json"})))
        assert (answer["numColors"], answer["optimal"]) == (10, True)
    finally:
        server.terminate()
