"""Whether the package's files are still those that this process imported.

Kernels read their sources long after the import, and an upgrade may have replaced them by then.
"""

import os
import time

_IMPORTED = time.time()


def require_unchanged(path: str | os.PathLike[str]) -> None:
    """Raises `OSError` if the file is newer than the import, or gone. A date in the future says nothing."""
    status = os.stat(path)
    if any(_IMPORTED < date <= time.time() for date in (status.st_mtime, status.st_ctime)):
        raise OSError(f"{path} has changed since it was imported.")
