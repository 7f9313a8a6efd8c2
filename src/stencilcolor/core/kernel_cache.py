"""Machine code on disk that is never stale, and whose failures cost only a compilation.

numba's own cache watches the one file that defines a kernel. But the machine code also holds the kernels
and constants that come from other files, so here it is keyed on every source that the kernel can reach.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from stencilcolor.core.sources import require_unchanged

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from stencilcolor\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
"""The only form in which modules of the package import each other, as the structure test holds."""


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Finds its folder as numba does, so `NUMBA_CACHE_DIR` applies."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        module = Path(function.__code__.co_filename)
        name = f"{module.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(Path(self.cache_path, name), _fingerprint(module))

    def has_code(self) -> bool:
        """Whether there is current machine code, for whatever types."""
        with suppress(OSError):
            return self._cache_file.has_code()
        return False

    def lines_spent(self) -> float:
        """How many lines of the kernel have run uncompiled in earlier processes."""
        with suppress(OSError, ValueError):
            return float(self._cache_file.read(self._cache_file.tally))
        return 0.0

    def save_lines_spent(self, lines: float) -> None:
        with suppress(OSError):
            self._cache_file.write(self._cache_file.tally, b"%f" % lines)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _Files:
    """One file for each signature and processor: a checksum, and then the machine code.

    There is no index that could disagree with the files, when a disk fills up or several ranks write at once.
    """

    def __init__(self, stem: Path, fingerprint: bytes) -> None:
        self._stem, self._fingerprint = stem, fingerprint
        self.tally = Path(f"{stem}.lines")

    def has_code(self) -> bool:
        return any(map(self.read, self._stem.parent.glob(f"{self._stem.name}.*.nbc")))

    def load(self, key: Any) -> Any:
        if not (content := self.read(self._path(key))):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        self.write(self._path(key), dumps((key, code)))

    def write(self, path: Path, content: bytes) -> None:
        unfinished = path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            unfinished.write_bytes(self._checksum(content) + b"\n" + content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    def read(self, path: Path) -> bytes:
        """Empty if the file is stale or damaged."""
        checksum, _, content = path.read_bytes().partition(b"\n")
        return content if checksum == self._checksum(content) else b""

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        variant = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()[:12]
        return Path(f"{self._stem}.{variant}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).hexdigest().encode()


@cache
def _fingerprint(module: Path) -> bytes:
    """A hash of numba's version, our compiler, the module, and all that it imports of the package."""
    reached, waiting = {module, _PACKAGE / "core" / "compiler.py"}, [module]
    while waiting:
        new = _read(waiting.pop())[1] - reached
        reached |= new
        waiting += new
    hashes = sorted(_read(path)[0] for path in reached)
    return hashlib.sha256(b"".join([str(numba.__version__).encode(), *hashes])).digest()


@cache
def _read(module: Path) -> tuple[bytes, set[Path]]:
    """The hash of a module's source, and the modules of the package that it imports at its top."""
    source = module.read_bytes()
    require_unchanged(module)  # or the old code would be saved under the hash of the new
    imported: set[Path] = set()
    for dotted, names in _IMPORT.findall(source):
        path = _PACKAGE.joinpath(*dotted.decode().split("."))
        if path.is_dir():
            imported.update(path / f"{name.decode()}.py" for name in re.findall(rb"\w+", names))
        else:
            imported.add(path.with_suffix(".py"))
    return hashlib.sha256(source).digest(), {path for path in imported if path.exists()}
