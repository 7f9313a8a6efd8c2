"""Running the examples of a manual: today's, and that of the last release."""

import re
import shlex

import pytest

from stencilcolor.cli.app import main


def run_examples(page, folder, capsys):
    """Run a page's blocks in order, and return (printed, documented) for each command that shows output.

    `folder` must be the current one. A toml block is saved there, under the name in its first line.
    """
    names, outputs = {"__name__": "example"}, []
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    for language, text in blocks:
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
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
