"""The values of a PETSc file, which does not state their type.

A double is as long as a complex single, and a complex double as long as a quadruple. Doubles are assumed,
unless the bits have a form that doubles hardly ever take.
"""

import warnings

import numpy as np

from stencilcolor.core.arrays import Array

VALUE_BYTES = (4, 8, 16, 32)
_SAMPLE = 10_000
"""Values whose bits are looked at."""
_ENOUGH = 12
"""Different halves of doubles that all look like singles by chance less than once in a million times."""


def decoded(data: bytes, length: int) -> Array:
    """Big-endian values of `length` bytes each. Quadruples are rounded to doubles."""
    if length == 4:
        return np.frombuffer(data, ">f4").astype(np.float32)
    if length == 32:
        return _quadruples(data).view(np.complex128)
    if length == 8 and _are_complex_singles(_sample(data, ">u4")):
        _warn("complex single", "double")
        return np.frombuffer(data, ">c8").astype(np.complex64)
    if length == 8:
        return np.frombuffer(data, ">f8").astype(np.float64)
    if _are_quadruples(_sample(data, ">f8")):
        _warn("quadruple", "complex double")
        return _quadruples(data)
    return np.frombuffer(data, ">c16").astype(np.complex128)


def _sample(data: bytes, half: str) -> Array:
    """Some values that are not zero, each as its two halves."""
    halves = np.frombuffer(data, half).reshape(-1, 2)
    spread = halves[:: len(halves) // _SAMPLE + 1]
    return spread.compress((spread != 0).any(axis=1), axis=0)


def _are_complex_singles(halves: Array) -> bool:
    """A single has 8 bits of exponent and 23 of fraction. A double's second half is all fraction."""
    sizes = halves & 0x7FFFFFFF
    real, imaginary = (np.unique(part[part != 0]) for part in sizes.T)
    if len(imaginary):
        exponents = (imaginary >> 23).astype(int) - 127
        is_ordinary = -40 <= exponents.min() <= exponents.max() <= 30  # random bits would lie anywhere
        has_denormal = sizes[sizes[:, 0] == 0].any()
        return bool(is_ordinary and (len(imaginary) >= _ENOUGH or has_denormal))
    if len(real) > 1 and not (real & 0x3FFFFF).any():
        return True  # singles such as 1, 2, 4 and 6, which as doubles would all be 2 times a power of 16
    exponents_of_full = np.unique(real[real & 1 == 1] >> 20)  # of doubles that end right at their 20th bit
    return len(exponents_of_full) > 2


def _are_quadruples(halves: Array) -> bool:
    """With 15 bits of exponent, all ordinary numbers would be doubles near 2, and their tails noise."""
    heads, tails = np.abs(halves).T
    if not (tails < 1e100).all():
        return bool(((heads > 2.0**-7) & (heads < 2.0**9)).all())
    if (tails > 1e-100).any() or not ((heads > 1.5) & (heads < 3)).all():
        return False
    return len(np.unique(heads)) > 1 and bool((heads % 0.25).any())


def _quadruples(data: bytes) -> Array:
    high, low = np.frombuffer(data, ">u8").reshape(-1, 2).T
    exponents = (high >> 48 & 0x7FFF).astype(np.int32)
    fractions = (high & (2**48 - 1)) * 2.0**-48 + low * 2.0**-112
    with np.errstate(over="ignore", under="ignore"):
        sizes: Array = np.ldexp(1 + fractions, exponents - 16383)
    sizes[(exponents == 0x7FFF) & (fractions != 0)] = np.nan
    return np.where(high >> 63, -sizes, sizes)


def _warn(found: str, other: str) -> None:
    warnings.warn(
        f"A PETSc file does not state its precision. These values look like {found} precision and not "
        f"like {other} precision, and were read so. The pattern is the same either way. To be sure of the "
        "values, write the matrix as Matrix Market.",
        RuntimeWarning,
        stacklevel=2,
    )
