"""The examples of the released manual still run."""

import re
from pathlib import Path

import pytest
from manual import run_examples

PAGES = sorted((Path(__file__).parent / "manual").glob("*.md"))


def landmarks(output):
    """The lines at the margin, and the labels of the details. Reasons and drawings may improve."""
    return re.findall(r"^\S.*|^  [a-z]{2,}(?=  )", output, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_released_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for printed, documented in run_examples(page, tmp_path, capsys):
        lines = iter(printed.splitlines())
        for landmark in landmarks(documented):
            assert any(line.startswith(landmark) for line in lines), f"{landmark!r} is not in:\n{printed}"
