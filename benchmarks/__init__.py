"""Measurements against peers. `python -m benchmarks` rewrites results/."""

import os

# A small call must load the kernels for the timed ones. `harness.AS_INSTALLED` undoes this for a new process.
os.environ.setdefault("STENCILCOLOR_COMPILE", "always")
