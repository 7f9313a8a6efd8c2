"""How much memory this process may use: the machine's, less what a container or a batch system allows."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ASSUMED = 2**36
"""Bytes, on a system that does not tell."""


def usable_memory(root: Path = Path("/")) -> int:
    """In bytes. `root` holds /proc and /sys."""
    return min([_physical_memory(), *_control_group_limits(root), *_address_space_left(root)])


def _physical_memory() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length, and then the total
        return int(status[1]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _ASSUMED
    if sys.platform == "darwin":
        size, length = ctypes.c_uint64(), ctypes.c_size_t(8)
        ask = ctypes.CDLL(None).sysctlbyname
        ask(b"hw.memsize", ctypes.byref(size), ctypes.byref(length), None, ctypes.c_size_t(0))
        return size.value or _ASSUMED
    with suppress(OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED


def _control_group_limits(root: Path) -> Iterator[int]:
    """Of our group and of each above it, in versions 2 and 1. Slurm sets its limit on the job, not the task.

    A container sees its own group at the top, whatever its path is called.
    """
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such group, or "max"
                yield int((root / "sys/fs/cgroup" / controller / folder / name).read_text())


def _address_space_left(root: Path) -> Iterator[int]:
    """`ulimit -v` also counts what the libraries have mapped, which can be gigabytes."""
    if sys.platform == "win32":
        return
    import resource

    limit, mapped = resource.getrlimit(resource.RLIMIT_AS)[0], 0
    if limit != resource.RLIM_INFINITY:
        with suppress(OSError, ValueError):
            mapped = int((root / "proc/self/statm").read_text().partition(" ")[0]) * resource.getpagesize()
        yield max(limit - mapped, 0)
