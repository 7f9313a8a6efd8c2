"""How long the designer takes from a click to its answer on the screen, in Chromium."""

import shutil
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

import stencilcolor as sc
from benchmarks.harness import MISSING, Report, duration, target, timed, times

CLICKS, WARMING_CLICKS = 150, 30
TARGET_SECONDS = 0.3

TIMED_CLICK = """async (label) => {
  const cell = document.querySelector(`[aria-label^="${label}"]`);
  const answer = document.getElementById("answer");
  const start = performance.now();
  cell.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  await new Promise((answered) => new MutationObserver(answered).observe(answer, { attributes: true }));
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  const seconds = (performance.now() - start) / 1000;
  if (answer.ariaBusy !== "false") throw new Error("The answer has not come.");
  if (answer.classList.contains("stale")) throw new Error("The click was refused.");
  return [seconds, answer.querySelector(".badge.proven") !== null];
}"""


def click_around(page: Any, count: int) -> list[tuple[float, bool, sc.Stencil]]:
    """From the five-point stencil, toggle cells at random. No stencil comes twice, so none is cached."""
    rng = np.random.default_rng(0)
    around = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]
    seen, clicks = [frozenset(sc.star(2).offsets)], []
    while len(clicks) < count:
        offset = around[rng.integers(len(around))]
        if (offsets := seen[-1] ^ {offset}) not in seen:
            seen.append(offsets)
            seconds, is_proven = page.evaluate(TIMED_CLICK, f"Offset {offset}")
            clicks.append((seconds, is_proven, sc.Stencil(sorted(offsets))))
    return clicks


def measure(chromium: str, count: int) -> list[tuple[float, bool, sc.Stencil]]:
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "stencilcolor", "explore", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=chromium)
                page = browser.new_page(viewport={"width": 1360, "height": 900})
                page.goto(server.stdout.readline().strip())
                page.wait_for_selector("#count", timeout=300_000)
                return click_around(page, WARMING_CLICKS + count)[WARMING_CLICKS:]
        finally:
            server.kill()


def main(count: int = CLICKS) -> None:
    report = Report("explore", "The designer", ("starlette", "uvicorn", "playwright"))
    chromium = shutil.which("chromium")
    if not chromium:
        report.text(f"Chromium is {MISSING}.")
        report.write()
        return
    seconds, proven, stencils = zip(*measure(chromium, count), strict=True)
    calls = [partial(sc.color_grid, stencil, (100, 100), time_limit=0.15) for stencil in stencils]
    for call in calls:  # loads the kernels
        call()
    alone = [timed(call)[1] for call in calls]
    report.section(
        "From a click to its answer",
        f"{count} clicks in headless Chromium, after {WARMING_CLICKS} that load the kernels. Each makes a "
        "new 2D stencil of radius 2, on a 100x100 grid. The page's time ends once the answer is painted, "
        "and includes three greedy colorings for comparison. "
        f"The first answer was proven minimal for {sum(proven)} of them.",
    )
    report.table(
        ["", "Median", "90th percentile", "Longest"],
        [
            [name, *map(duration, np.percentile(samples, (50, 90, 100)))]
            for name, samples in (("The page", seconds), ("`color_grid` alone, with the same 0.15 s", alone))
        ],
    )
    report.text(f"The median click takes {times(np.median(seconds) / np.median(alone))} the median call.")
    target(f"a median within {duration(TARGET_SECONDS)}", np.median(seconds) <= TARGET_SECONDS)
    report.write()
