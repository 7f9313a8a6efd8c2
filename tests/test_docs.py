"""Every example of the manual runs, and every link leads somewhere."""

import re

import pytest
from manual import run_examples

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """What a page shows as output must be the real one, and Python that prints must show it."""
    monkeypatch.chdir(tmp_path)
    for printed, documented in run_examples(page, tmp_path, capsys):
        assert printed.split() == documented.split()


def test_output_is_paired_with_its_own_block(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1)\n```\n\n```python\nprint(2)\n```\n\n```text\n3\n```\n")
    assert run_examples(page, tmp_path, capsys) == [("1\n", ""), ("2\n", "3\n")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
