"""Open grids: colors and time against greedy peers, filling an array, and the command as a whole."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import stencilcolor as sc
from benchmarks.harness import Report, best_time, duration, target, timed, times
from benchmarks.peers import greedy_peers
from stencilcolor.core.errors import shape_text

CASES = [("5pt", (2048, 2048)), ("9pt-star", (2048, 2048)), ("3d-7pt", (160, 160, 160))]
COMMAND = [sys.executable, "-m", "stencilcolor"]


def against_peers(report: Report) -> None:
    rows, fills, bars = [], [], {}
    for name, shape in CASES:
        offsets = sc.load_stencil(name).offsets
        coloring = sc.color_grid(sc.Stencil(offsets), shape)
        assert sc.verify(coloring).optimal
        ours = best_time(lambda: sc.color_grid(sc.Stencil(offsets), shape).to_array(), 30)  # noqa: B023
        peers = greedy_peers(coloring.stencil.pattern(shape))
        fastest = min(run.seconds for run in peers.values() if run)
        cells = [run and f"{run.num_colors} in {duration(run.seconds)}" for run in peers.values()]
        case = f"{name}, {shape_text(shape)}"
        ratio = fastest / ours
        rows.append([case, f"{coloring.num_colors} in {duration(ours)}", *cells, times(ratio)])
        target(f"{case}: 100 times as fast as the fastest peer", ratio >= 100)
        bars[case] = {"stencilcolor": (coloring.num_colors, ours)}
        bars[case] |= {peer: (run.num_colors, run.seconds) for peer, run in peers.items() if run}

        calls = coloring.to_array, partial(np.full, shape, 1, dtype=np.int8)
        fill, full = np.min([[timed(call)[1] for call in calls] for _ in range(2000)], axis=0)
        fills.append([case, duration(fill), duration(full), times(fill / full)])
        target(f"{case}: filled in twice the time of numpy.full", fill <= 2 * full)

    report.section(
        "Against greedy peers",
        "Colors and time. Ours is `color_grid(...).to_array()` from bare offsets, search and proof "
        "included. A peer's is its coloring call alone, with the pattern already built. ColPack runs its "
        "natural order, its fastest. Its slower orders can take fewer colors: see "
        "[grids as bare matrices](matrices.md#grids-as-bare-matrices).",
    )
    report.table(["Case", "Ours, proven", *peers, "Speed-up over the fastest"], rows)
    report.chart(chart(bars), "grids", "Colors and time beside the peers")
    report.section("Filling the array", "Best times of the two calls, taken in turns.")
    report.table(["Case", "`to_array()`", "`numpy.full`", "Ratio"], fills)


def chart(bars: dict[str, dict[str, tuple[int, float]]]):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(len(bars), 2, sharex="col", sharey="row")
    for (left, right), (case, tools) in zip(panels, bars.items(), strict=True):
        counts, seconds = zip(*tools.values(), strict=True)
        shades = ["#2b6cb0"] + ["#b5b5b5"] * (len(tools) - 1)
        left.bar_label(left.barh(list(tools), counts, color=shades), padding=3)
        right.bar_label(
            right.barh(list(tools), seconds, color=shades, log=True), map(duration, seconds), padding=3
        )
        left.set_title(case, loc="left", fontsize=10)
        left.invert_yaxis()
        for panel in (left, right):
            panel.spines[["top", "right"]].set_visible(False)
    left.set_xlabel("Colors")
    right.set(xlabel="Seconds", xlim=(1e-4, 10))
    return figure


def run(command: list[str]) -> tuple[float, int]:
    """Seconds and peak resident bytes. A launcher in between keeps our own peak from being inherited."""
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, peak = subprocess.check_output([sys.executable, "-c", launcher, *command]).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def whole_command(report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "colors.npy")
        large = [*COMMAND, "grid", "9pt-star", "-o", str(path), "--shape"]
        baseline = min(run([*large, "100x100"])[1] for _ in range(2))
        seconds, peak = run([*large, "20480x20480"])
        size = path.stat().st_size
    report.section("The command as a whole")
    extra = (peak - baseline) / size
    target("a peak memory below 1.5 times the file", extra < 1.5)
    report.text(
        f"`stencilcolor grid 9pt-star --shape 20480x20480 -o colors.npy` writes {size / 1e6:.0f} MB in "
        f"{duration(seconds)}. Its peak memory exceeds that of a 100x100 grid by {extra:.2f} times the "
        "file's size."
    )
    coloring = sc.color_grid(sc.star(2, 2), (10**9, 10**9))
    seconds = timed(lambda: coloring[-1000:, 5 * 10**8 : 5 * 10**8 + 1000])[1]
    report.text(f"A 1000x1000 window from the far edge of a 10^9 x 10^9 grid takes {duration(seconds)}.")


def main() -> None:
    report = Report("grids", "Open grids", ["casadi"])
    against_peers(report)
    whole_command(report)
    report.write()
