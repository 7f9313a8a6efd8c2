"""The tests are small, so most would never reach the machine code. `core/test_uncompiled.py` does without."""

import os

import pytest

os.environ.setdefault("STENCILCOLOR_COMPILE", "always")


@pytest.fixture
def stopped_clock(monkeypatch):
    """A short `time_limit` then only sets the steps, and a slow machine finds the same colors."""
    monkeypatch.setattr("stencilcolor.core.search.budget.perf_counter", lambda: 0.0)
