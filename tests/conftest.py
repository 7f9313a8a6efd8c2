"""The tests are small, so most would never reach the machine code. `core/test_uncompiled.py` does without."""

import os

os.environ.setdefault("STENCILCOLOR_COMPILE", "always")
