"""Timing, memory and reports, shared by every benchmark."""

import csv
import json
import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
RESULTS = Path(os.environ.get("STENCILCOLOR_RESULTS", ROOT / "results"))
MATRICES = Path(os.environ.get("STENCILCOLOR_MATRICES", ROOT.parent / "shared" / "matrices"))
MISSING = "missing"
AS_INSTALLED = {"STENCILCOLOR_COMPILE": ""}
"""The environment of a process that is timed as a whole."""


def reference(name: str) -> list[dict[str, Any]]:
    """A table of published or independently computed values."""
    path = ROOT / "tests" / "reference" / name
    text = path.read_text()
    return json.loads(text) if path.suffix == ".json" else list(csv.DictReader(text.splitlines()))


def load_matrix(name: str, drop_zeros: bool = False) -> Any:
    """A SuiteSparse matrix as a `csr_array`, or None if its file is not there."""
    from scipy import io, sparse

    path = MATRICES / f"{name}.mtx.gz"
    if not path.exists():
        return None
    matrix = sparse.csr_array(io.mmread(path))
    if drop_zeros:
        matrix.eliminate_zeros()
    return matrix


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def best_time(call: Callable[[], Any], repeats: int = 5) -> float:
    """The least of `repeats` timings, after one call that loads the kernels."""
    call()
    return min(timed(call)[1] for _ in range(repeats))


def peak_memory(call: Callable[[], Any]) -> int:
    """The most bytes that the call held at once, in Python, NumPy and numba together."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float | None) -> str:
    if ratio is None:
        return MISSING
    return f"{ratio:,.0f}×" if ratio >= 99.5 else f"{ratio:.3g}×"


def target(goal: str, met: bool | None) -> None:
    """Verdicts go to the console, and never into a page."""
    print(f"Target, {goal}: {MISSING if met is None else 'met' if met else 'MISSED'}", flush=True)


class Report:
    """One page of results/, written by `python -m benchmarks <name>`."""

    def __init__(self, name: str, title: str, packages: Sequence[str] = ()) -> None:
        self.name = name
        versions = ", ".join(f"{p} {_version(p)}" for p in ("numpy", "numba", "scipy", "ortools", *packages))
        self._parts = [
            f"# {title}",
            f"Written by `python -m benchmarks {name}` on {_processor()}, {os.cpu_count()} cores, "
            f"with Python {platform.python_version()}, {versions}.",
        ]

    def section(self, title: str, text: str = "") -> None:
        self.text(f"## {title}")
        if text:
            self.text(text)

    def text(self, text: str) -> None:
        print(text, end="\n\n", flush=True)
        self._parts.append(text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        cells = ([MISSING if cell is None else str(cell) for cell in line] for line in lines)
        self.text("\n".join(f"| {' | '.join(line)} |" for line in cells))

    def chart(self, figure: Any, name: str, caption: str) -> None:
        """Save a matplotlib figure beside the page, and show it there."""
        RESULTS.mkdir(parents=True, exist_ok=True)
        figure.savefig(RESULTS / f"{name}.png", dpi=110, bbox_inches="tight")
        self.text(f"![{caption}]({name}.png)")

    def write(self) -> None:
        RESULTS.mkdir(parents=True, exist_ok=True)
        (RESULTS / f"{self.name}.md").write_text("\n\n".join(self._parts) + "\n", encoding="utf-8")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return MISSING


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
