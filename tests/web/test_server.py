"""The command and its server. Every request goes to a server of our own on loopback."""

import asyncio
import json
import re
import socket
import threading
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urljoin, urlsplit

import pytest
from scipy.io import hb_write, savemat
from scipy.sparse import csc_array
from web_support import exploring

from stencilcolor.cli import explore
from stencilcolor.cli.app import main
from stencilcolor.web.api import opening
from stencilcolor.web.jobs import Jobs
from stencilcolor.web.lessons.matrices import parse_matrix
from stencilcolor.web.server import PageServer

JSON = {"Content-Type": "application/json"}
MOVE = json.dumps({"lesson": "columns", "board": {"matrix": "xx"}, "moves": [{"vertex": 1}]})


@pytest.fixture(scope="module")
def port():
    with exploring("0,0 1,0") as address:
        yield urlsplit(address).port


def request(port, path, body=None, headers=JSON):
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["explore", "--no-browser", *map(str, arguments)])
    assert stop.value.code == 2
    return capsys.readouterr().err


def test_it_opens_on_the_stencil_that_was_named(port):
    cells = json.loads(request(port, "/api/opening")[2])["stencil"]["cells"]
    assert [cell["offset"] for cell in cells] == [[0, 0], [1, 0]]


def test_the_page_loads_only_files_of_its_own_and_writes_no_markup(port):
    waiting, seen = ["/"], set()
    while waiting:
        seen.add(path := waiting.pop())
        status, headers, text = request(port, path)
        assert status == 200, path
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        assert not re.search(r"innerHTML|insertAdjacentHTML|https?://(?!www\.w3\.org/2000/svg)", text), path
        links = {urljoin(path, name) for name in re.findall(r'"([\w./-]+\.(?:js|css|svg))"', text)}
        waiting += links - seen
    assert {"/lessons/rule-worker.js", "/designer/pads.js", "/styles/base.css"} <= seen


@pytest.mark.parametrize("path", ["/app.py", "/../app.py", "/%2e%2e/app.py", "/shared/", "/api/play"])
def test_no_path_leads_to_another_file(port, path):
    assert request(port, path)[0] == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:PORT", "Origin": "http://localhost:PORT", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "other.test:PORT"}, 403),
        ({"Host": "other.test:PORT", "Origin": "http://other.test:PORT"}, 403),
        ({"Host": "127.0.0.1.other.test:PORT"}, 403),
        ({"Host": "127.0.0.1:1"}, 403),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_it_answers_no_other_host_or_origin(port, headers, status):
    sent = JSON | {name: value.replace("PORT", str(port)) for name, value in headers.items()}
    assert request(port, "/api/play", MOVE, sent)[0] == request(port, "/api/opening", None, sent)[0] == status


def test_a_link_from_elsewhere_opens_the_page_but_a_form_cannot_post(port):
    assert request(port, "/", None, {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})[0] == 200
    assert request(port, "/api/play", MOVE, {"Content-Type": "text/plain"})[0] == 403


def test_bad_requests_get_their_message_and_the_server_goes_on(port):
    assert request(port, "/api/play", "{")[0] == 400
    assert "at most 200,000 bytes" in request(port, "/api/play", MOVE + " " * 200_000)[2]
    assert "Unknown lesson" in json.loads(request(port, "/api/play", '{"lesson": "chess"}')[2])["error"]
    assert json.loads(request(port, "/api/play", MOVE)[2])["colors"] == [-1, 0]


def test_a_newer_job_replaces_an_older_one_in_its_lane_only():
    started, released = threading.Event(), threading.Event()

    def search(budget):
        started.set()
        assert released.wait(60)
        return budget.child(60).expired()

    async def race():
        jobs = Jobs()
        older, other = (asyncio.create_task(jobs.run(lane, search)) for lane in "ab")
        await asyncio.to_thread(started.wait)
        newer = await jobs.run("a", lambda budget: "newer")
        released.set()
        return await older, await other, newer

    assert asyncio.run(race()) == (None, False, "newer")


def test_it_listens_on_loopback_only():
    with PageServer(opening(), 0)._socket as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_matrix_file_opens_whatever_its_name(tmp_path):
    (tmp_path / "A.txt").write_text("%%MatrixMarket matrix coordinate real general\n1 3 2\n1 1 0.5\n1 3 0\n")
    text = opening(explore._read_subject(str(tmp_path / "A.txt")))["matrix"]
    assert parse_matrix(text).present.tolist() == [[True, False, True]]


@pytest.mark.parametrize("name", ["A.rua", "A.mat", "boeing", "matlab"])
def test_it_opens_the_formats_that_load_opens(name, tmp_path):
    matrix = csc_array([[1.0, 0.0], [2.0, 3.0]])
    if name in ("A.rua", "boeing"):
        hb_write(tmp_path / name, matrix)
    else:
        savemat(tmp_path / name, {"A": matrix}, appendmat=False)
    assert opening(explore._read_subject(str(tmp_path / name)))["matrix"] == "1 .\n2 3"


def test_a_single_column_keeps_its_numbers():
    text = "%%MatrixMarket matrix array real general\n3 1\n10\n-1\n11\n"
    assert parse_matrix(text).values.tolist() == [[10], [-1], [11]]


def test_the_command_says_what_is_wrong(capsys, tmp_path, monkeypatch):
    (tmp_path / "A.mtx").write_text("%%MatrixMarket matrix coordinate pattern general\n41 41 1\n1 1\n")
    assert "41x41 matrix is too large to draw" in refusal(capsys, tmp_path / "A.mtx")
    assert "too large to draw" in refusal(capsys, "4d-9pt")
    assert "at most 65,535" in refusal(capsys, "--port", 70000)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in refusal(capsys, "--port", taken.getsockname()[1])
    monkeypatch.setattr(explore, "find_spec", lambda name: None)
    assert "stencilcolor[web]" in refusal(capsys)
