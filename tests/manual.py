"""Running the examples of a manual: today's, and that of the last release."""

import re
import shlex

import pytest

from stencilcolor.cli.app import main

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
"""A block of code, and the text block right after it, which shows its output."""


def run_examples(page, folder, capsys):
    """Run a page's blocks in order. Return (printed, documented) for Python, and commands that show output.

    `folder` must be the current one. A toml block is saved there, under the name in its first line. A block
    marked `py` is not run, because it needs more than the tests have.
    """
    names, outputs = {"__name__": "example"}, []
    for language, text, shown in BLOCK.findall(page.read_text(encoding="utf-8") + "\n"):
        if language == "python":
            capsys.readouterr()
            exec(compile(text, page.name, "exec"), names)
            outputs.append((capsys.readouterr().out, shown))
        elif language == "toml":
            (folder / text.split()[1]).write_text(text)
        elif language == "console":
            commands = re.findall(r"^\$ stencilcolor (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)
            for command, documented in commands:
                capsys.readouterr()
                with pytest.raises(SystemExit) as stop:
                    main(shlex.split(command))
                assert stop.value.code == 0, command
                if documented:
                    outputs.append((capsys.readouterr().out, documented))
    return outputs
