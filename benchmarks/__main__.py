"""`python -m benchmarks [NAME ...]` reruns the named benchmarks, or all, each in a fresh process."""

import ast
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.harness import RESULTS, duration, timed

HERE = Path(__file__).parent


INTRODUCTION = """\
# Results

Measurements beside other tools and published values. `make benchmarks` rewrites this folder, and
`make benchmarks ONLY=NAME` one page. Each page names its hardware and versions. Compare times only within
a page. A tool or a matrix that was not there shows as "missing".

The other tools are SciPy, CasADi, ColPack, PETSc and asdex. Matrices with names come from the SuiteSparse
Matrix Collection. The [glossary](../docs/glossary.md) explains the terms, and the
[sources](../docs/sources.md) list the publications.

| Page | What it measures |
| --- | --- |
"""


def write_index(names: list[str]) -> None:
    """A page is described by the first line of its benchmark's docstring."""
    rows = []
    for name in names:
        if (page := RESULTS / f"{name}.md").exists():
            title = page.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
            docstring = ast.get_docstring(ast.parse((HERE / f"{name}.py").read_bytes()))
            rows.append(f"| [{title}]({page.name}) | {docstring.splitlines()[0]} |\n")
    (RESULTS / "README.md").write_text(INTRODUCTION + "".join(rows), encoding="utf-8")


def main(chosen: list[str]) -> int:
    names = sorted(path.stem for path in HERE.glob("[a-z]*.py") if "\ndef main(" in path.read_text())
    if unknown := set(chosen) - set(names):
        print(
            f"Unknown benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.",
            file=sys.stderr,
        )
        return 2
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    failed = []
    for name in chosen or names:
        command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
        run, seconds = timed(partial(subprocess.run, command, cwd=HERE.parent, env=one_thread))
        print(f"The benchmark {name} took {duration(seconds)}.", flush=True)
        if run.returncode:
            failed.append(name)
        write_index(names)
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
