"""Masks from files: a .npy array, or a black-and-white picture."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stencilcolor.core.arrays import Flags
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import require_memory
from stencilcolor.files.results.npy import read_npy
from stencilcolor.files.text import opened

_NPY_MAGIC = b"\x93NUMPY"
_BYTES_OF_A_PIXEL = 24
"""In the copies and the flags that reading a picture takes."""
_MARGIN = 64
"""Levels of 255 by which a pixel may miss black or white, as it does after JPEG compression."""
_MOST_GRAY_SHARE = 0.02
"""Of the pixels, apart from those on a smoothed edge. With more, the picture has a third shade."""


def read_mask(path: Path) -> Flags:
    """True, 1 and white are inside the domain. A picture's rows are the first axis."""
    with opened(path) as file:
        if file.read(len(_NPY_MAGIC)) != _NPY_MAGIC and path.suffix.lower() != ".npy":
            file.seek(0)
            return _picture(file, path)
    values = read_npy(path)
    if values.dtype.kind not in "biuf" or not ((values == 0) | (values == 1)).all():
        raise InputError(
            f"{path} must hold booleans, or only 0 and 1. Save a comparison, such as "
            'numpy.save("mask.npy", depth > 0).'
        )
    return values.astype(np.bool_)


def _picture(file: BinaryIO, path: Path) -> Flags:
    if not find_spec("PIL"):
        raise InputError(
            "A mask in a picture needs Pillow. Install it, or this package with its extra 'plot'."
        )
    from PIL import Image, ImageOps
    from scipy import ndimage

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(file) as stored:
            size = _BYTES_OF_A_PIXEL * stored.width * stored.height
            require_memory(size, f"Reading {path}", "Save a smaller picture, or booleans as .npy.")
            frames, picture = getattr(stored, "n_frames", 1), ImageOps.exif_transpose(stored)
            if picture.mode[0] in "IF":  # more than 8 bits, which Pillow would clip
                levels = np.asarray(picture, dtype=np.float32)
                scale = 255 if levels.max() <= 1 else 1 if levels.max() <= 255 else 255 / 65535
                picture = Image.fromarray((scale * levels).clip(0, 255).astype(np.uint8))
            pixels = np.asarray(picture.convert("RGBA"))
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path} has too many pixels for a picture. Save booleans as .npy.") from None
    except Exception:  # on damaged data, the decoders of Pillow raise errors of every kind
        raise InputError(f"{path} is neither a .npy file nor a whole picture, such as a PNG.") from None
    if frames > 1:
        raise InputError(f"{path} holds {frames} pictures. Save one, or a 3D mask as .npy.")

    darkest, lightest, is_clear = (
        pixels[..., :3].min(axis=-1),
        pixels[..., :3].max(axis=-1),
        pixels[..., 3] < 128,
    )
    if lightest.max() == 1:  # the numbers 0 and 1, saved as they are
        darkest, lightest = 255 * darkest, 255 * lightest
    black, white = lightest <= _MARGIN, darkest >= 255 - _MARGIN
    is_paper_white = bool((black & ~is_clear).any())  # what is transparent is the shade that was not drawn
    black, white = np.where(is_clear, not is_paper_white, black), np.where(is_clear, is_paper_white, white)
    on_edge = ndimage.maximum_filter(black, 5) & ndimage.maximum_filter(white, 5)
    if (~(black | white | on_edge)).mean() > _MOST_GRAY_SHARE:
        raise InputError(
            f"{path} is not black and white. Paint the domain white and the rest black, or save booleans "
            "as .npy."
        )
    inside: Flags = white | (~black & (darkest // 2 + lightest // 2 >= 127))
    return inside
