"""The error for code that the tracer cannot follow, which points at the user's own line."""

import linecache
import sys
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

from stencilcolor.core.errors import InputError

_LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", "jax", "jaxlib", "stencilcolor"}
_STANDARD_FOLDER = str(Path(linecache.__file__).parent)

SAMPLE = 'Or pass method="sample", which takes any code, as detect_stencil does on a grid.'
REWRITE = "Write it with plainer NumPy operations."
ALLOCATE = (
    "Make the target inside the function, with np.zeros_like of a traced array, and write "
    "r = r + ... for r += ... on any other array."
)
BRANCHLESS = (
    "Use np.where, np.maximum or np.minimum, which follow every branch, and leave out checks of values."
)


def is_library(module: object) -> bool:
    """A user's own wave.py is none, though Python has a module of that name."""
    package = module.partition(".")[0] if isinstance(module, str) else ""
    if package not in sys.stdlib_module_names:
        return package in _LIBRARIES
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return not file.endswith(".py") or file.startswith(_STANDARD_FOLDER)


def refusal(operation: str, remedy: str, frames: Iterable[tuple[FrameType, int]]) -> InputError:
    """`frames` run from the innermost outward. The first that is no library's is the user's.

    Trouble inside a library is beyond the user's reach, so then the call of that library is named.
    """
    place = ""
    for frame, number in frames:
        module, code = str(frame.f_globals.get("__name__")), frame.f_code
        if module == f"{__package__}.run":
            break
        if not is_library(module):
            source = linecache.getline(code.co_filename, number).strip()[:120]
            place = f" at {Path(code.co_filename).name}:{number}" + (f", `{source}`" if source else "")
            break
        if module.startswith(("scipy", "numpy")) and module != "numpy.lib.mixins":
            operation, remedy = f"{module.partition('._')[0]}.{code.co_qualname}", REWRITE
    return InputError(f"detect_pattern cannot follow {operation}{place}. {remedy} {SAMPLE}")


def reworded(error: InputError, subject: str, other_way: str) -> InputError:
    """A refusal for the user of something other than `detect_pattern`."""
    message = str(error).replace("detect_pattern cannot", f"{subject} cannot").replace(SAMPLE, other_way)
    return InputError(message)
