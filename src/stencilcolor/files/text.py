"""Opening a user's file, and decoding text however an editor or a shell saved it."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader

from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import size_text
from stencilcolor.core.types import PathLike

_MARKS = (  # UTF-32 comes first, because its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ZERO_BYTES = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


@contextmanager
def opened(path: PathLike) -> Iterator[BufferedReader]:
    """A regular file, for reading bytes. Any `OSError`, then or later, becomes an `InputError`."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"Expected the path of a file, not {brief(path)}.")
    name = os.fsdecode(path)
    try:
        mode = os.stat(path).st_mode  # before opening, which would block on a pipe
        if stat.S_ISDIR(mode):
            raise InputError(f"{name} is a folder. Name a file inside it.")
        if not stat.S_ISREG(mode):
            raise InputError(f"{name} is a device or a pipe. Save its content to a file first.")
        with open(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"There is no file {name}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name[:300]}: {error.strerror or error}.") from None
    except UnicodeEncodeError:
        raise InputError(f"{brief(name)} is not a valid file name.") from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    with opened(path) as file:
        size = os.fstat(file.fileno()).st_size
        if size <= limit:
            data = file.read(size + 1)  # asking for `limit` bytes would reserve them all
            if len(data) > size:
                data += file.read(limit + 1 - len(data))
            if len(data) <= limit:
                return data
    raise InputError(
        f"{os.fsdecode(path)} is larger than {size_text(limit)}, the limit for this kind of file. "
        "Check that it is the right one."
    )


def encoding_of(data: bytes) -> str:
    """The Unicode encoding that the first bytes show, by a byte-order mark or by their zeros."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_BYTES.get("".join("x" if byte else "0" for byte in data[:4]), "utf-8")


def decode(data: bytes) -> str:
    """Text with "\\n" for newlines and no byte-order mark. What is not Unicode is read as Windows-1252."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"The file starts like {encoding.upper()} text, but is cut off, damaged or not text at all. "
                "Save it again as UTF-8."
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("The file holds binary data, not text. Check that it is the right one.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
