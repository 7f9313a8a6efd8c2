import json
import os
import pty
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import io

import stencilcolor as sc
from stencilcolor.cli.app import main
from stencilcolor.cli.arguments import read_stencil


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return err if code else out

    return run


def test_the_main_job(run):
    text = run("grid", "9pt-star", "--shape", "200x300", "-o", "colors.npy", "-o", "result.json")
    assert "10 colors, proven minimal" in text
    assert sc.verify(np.load("colors.npy"), pattern=sc.star(2, 2).pattern((200, 300))).num_colors == 10
    assert "minimum is confirmed" in run("verify", "result.json")
    assert json.loads(run("verify", "result.json", "--json"))["optimal"] is True


@pytest.mark.parametrize("shape", ["100x30", "100X30", "100×30", "100,30", " (100, 30) ", "1e2 x 30"])
def test_shapes_as_people_type_them(run, shape):
    facts = json.loads(run("grid", "5PT", "--shape", shape, "--json"))
    assert facts.items() >= {"num_colors": 5, "lower_bound": 5, "optimal": True, "shape": [100, 30]}.items()


@pytest.mark.parametrize(
    "text", ["0,0 -1,2", "0, 0; -1, +2", "[[0,0],[-1,2]]", "(0, 0), (-1, 2)", "[(0,0) (-1,2)]"]
)
def test_offsets_as_people_type_them(text):
    assert read_stencil(text) == sc.Stencil([(0, 0), (-1, 2)])


def test_offsets_in_one_dimension_and_alone():
    assert read_stencil("0 1 -1") == read_stencil("[-1, 0, 1]") == sc.star(1)
    for text in ("0,0", "(0,0)", "[[0,0]]"):
        assert read_stencil("5pt", text).required == ((0, 0),)


def test_offsets_may_start_with_a_minus(run):
    assert json.loads(run("tile", "-1,0 0,0 1,0", "--required", "-1,0", "--json"))["num_colors"] == 3


def test_periodic_axes(run):
    def facts(*flags):
        return json.loads(run("grid", "5pt", "--shape", "32x30", "--json", "--time-limit", 60, *flags))

    assert facts("--periodic")["periodic"] == [True, True]
    assert (facts("--periodic-axes", "0")["num_colors"], facts("--periodic-axes", "j")["num_colors"]) == (
        6,
        5,
    )


def test_drawings_are_legible_without_color(run):
    assert " - (x) -" in run("show", "5pt", "--required", "3pt")
    assert "0  2  4  1  3\n   1  3  0  2  4" in run("tile", "5pt")
    names = json.loads(run("list", "--json"))
    assert len(run("list").splitlines()) == len(names)
    assert all(name in run("show", name) for name in names)


def test_names_stay_text(run, tmp_path):
    (tmp_path / "odd.toml").write_text('description = "[bold]\\u001b[2J[/x]"\noffsets = [0]')
    assert "[bold] [2J[/x]" in run("show", "odd.toml")


def test_matrices(run):
    io.mmwrite("A.mtx", sc.star(2).pattern((9, 9)))
    assert json.loads(run("matrix", "A.mtx", "--json", "-o", "a.json", "-o", "a.npy"))["num_colors"] == 5
    assert "2 colors, proven" in run("matrix", "A.mtx", "--blocks", 1, "--partition", "both")
    assert "confirmed" in run("verify", "a.json")
    assert "Valid" in run("verify", "a.npy", "--matrix", "A.mtx")
    for start in ("a.json", "a.npy"):
        kept = json.loads(run("matrix", "A.mtx", "--start", start, "--time-limit", 0, "--json"))
        assert (kept["num_colors"], kept["method"]) == (5, "given")
    assert "start must hold" in run("matrix", "A.mtx", "--start", "A.mtx", code=2)
    np.save("a.npy", np.arange(81) % 3)
    assert "row" in run("verify", "a.npy", "--matrix", "A.mtx", code=1)
    assert "--matrix" in run("verify", "a.npy", code=2)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("tile 9pt", "'9pt-box' or '9pt-star'"),
        ("tile missing.toml", "no file missing.toml"),
        ("tile 0,0;1", "differ in dimension"),
        ("tile 0,0.5", "whole number"),
        ("tile 0,,1", "Cannot read the offsets"),
        ("tile 5pt --required 9pt-box", "not in the stencil"),
        ("tile 5pt --method fast", "Unknown method"),
        ("tile 5pt -o tile.doc", "End the name in"),
        ("grid 5pt --shape 10", "the stencil is 2D"),
        ("grid 5pt --shape 10x-3", "Cannot read the shape"),
        ("grid 5pt --shape 9x9 --periodic-axes 2", "Choose from 0,1"),
        ("grid 5pt --shape 1000000000x1000000000 -o a.npy", "would take 1 EB"),
        ("grid 3d-7pt --shape 9x9x9 --periodic-axes 1,0,1", "rising order"),
        ("grid 5pt --shape 9x9 --periodic --periodic-axes 0", "Give one of them"),
        ("grid 3d-7pt --shape 1,024x512", "Cannot read the shape"),
        ("grid 5pt --shape 1,024", "Cannot read the shape"),
        ("tile -1,0,1", "single offset"),
        ("tile 3d-7pt --required 1pt", "such as 0,0,0"),
        ("matrix missing.mtx", "no file"),
        ("verify .", "folder"),
    ],
)
def test_bad_input_gets_one_line(run, command, message):
    lines = [line for line in run(*command.split(), code=2).splitlines() if "Compiling" not in line]
    assert len(lines) == 1
    assert message in lines[0]


def test_progress_on_a_terminal_and_ctrl_c():
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "stencilcolor",
        "grid",
        "3d-25pt-star",
        "--shape",
        "32x32x32",
        "--periodic",
        "--time-limit",
        "600",
        "--jobs",
        "2",
    ]
    process = subprocess.Popen(command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    try:
        shown = b""
        while b"between 32 and " not in shown:
            assert select.select([screen], [], [], 120)[0]
            shown += os.read(screen, 65536)
        process.send_signal(signal.SIGINT)
        while process.poll() is None:
            if select.select([screen], [], [], 0.1)[0]:
                shown += os.read(screen, 65536)
        assert process.returncode == 130
        assert b"Traceback" not in shown
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)


def test_files_are_written_even_if_nobody_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "stencilcolor", "tile", "5pt", "-o", tmp_path / "tile.json"]
    assert subprocess.run(command, stdout=writer).returncode == 0
    os.close(writer)
    assert sc.load(tmp_path / "tile.json").num_colors == 5


def test_a_mask_gives_the_domain_and_the_shape(run):
    wet = np.hypot(*np.ogrid[-9:10, -12:13]) < 9
    np.save("wet.npy", wet)
    for shape in [], ["--shape", "19x25"]:
        assert f"{wet.sum()} unknowns: 5 colors" in run(
            "grid", "5pt", "--mask", "wet.npy", *shape, "-o", "c.npy"
        )
        assert np.array_equal(np.load("c.npy") >= 0, wet)
    assert "transposed" in run("grid", "5pt", "--mask", "wet.npy", "--shape", "25x19", code=2)
    assert "mask is 2D" in run("grid", "3d-7pt", "--mask", "wet.npy", code=2)
    assert "--shape" in run("grid", "5pt", code=2)


@pytest.mark.parametrize(
    "shapes",
    [
        ["u=5x4,v=4x5,p=4x4"],
        ["u=5,4 v=4,5; p = 4 x 4"],
        ["p=4x4", "v=4x5", "u=5x4"],
        ['{"u": (5, 4), "v": (4, 5), "p": [4, 4]}'],
    ],
)
def test_a_shape_for_each_field(run, shapes):
    facts = json.loads(run("grid", "stokes-mac", *(f"--shape={shape}" for shape in shapes), "--json"))
    assert facts.items() >= {"shape": [5, 5], "layout": "blocked", "unknowns": 56, "optimal": True}.items()


@pytest.mark.parametrize(
    "shape", ["u=5x4,v=4x5", "u=5x4,u=5x4,v=4x5,p=4x4", "4x4,u=5x4", "u=,v=4x5,p=4x4", "="]
)
def test_shapes_that_miss_a_field_are_refused(run, shape):
    assert "field" in run("grid", "stokes-mac", "--shape", shape, code=2)
