"""Harwell-Boeing, Rutherford-Boeing, MATLAB, PETSc and tar."""

import gzip
import io
import math
import struct
import tarfile
import zlib

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import stencilcolor as sc
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = ROOT.parent / "shared" / "matrices" / "formats"
MATRIX = sparse.csr_array(([1500, -0.25, 0, 7], ([0, 1, 2, 2], [0, 2, 0, 3])), shape=(3, 4))
"""It has a stored zero."""
BOEING = """\
Température                                                             EXAMPLE
             4             1             1             1             1
RRA                        3             4             4             0
(5I1)           (4I2)           (1P,4D10.3)         (3E10.3)
F                          1             0
13345
 1 3 2 3
 1.500D+03 0.000D+00-2.500D-01 7.000D+00
 1.000E+00 2.000E+00 3.000E+00
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return sc.load(tmp_path / "file")

    return load


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def boeing(kind, size, formats, *lines):
    return "\n".join(["title", "3 1 1 1", f"{kind} {size} 0", formats, *lines])


def quadruple(number):
    """In IEEE's binary128, with the digits of a double, and for long fractions some more."""
    fraction, exponent = math.frexp(abs(number))
    digits = int(fraction * 2**53)
    bits = (exponent + 16382 << 112) + (digits - 2**52 << 60) + (digits % 2**20) ** 3 // 4 if number else 0
    return (bits + (int(number < 0) << 127)).to_bytes(16)


def petsc(matrix, integer=">i4", value=">f8"):
    numbers = [1211216, *matrix.shape, matrix.nnz, *np.diff(matrix.indptr), *matrix.indices]
    head = np.array(numbers, dtype=integer).tobytes()
    if value in ("f16", "c32"):
        parts = matrix.data.astype(float if value == "f16" else complex).view(float)
        return head + b"".join(map(quadruple, parts.tolist()))
    return head + matrix.data.astype(value).tobytes()


def tar(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def problem(**options):
    nonzeros, zeros = sparse.csc_array(MATRIX.toarray()), sparse.csc_array(([1.0], ([2], [0])), shape=(3, 4))
    fields = {"title": "x", "A": nonzeros, "Zeros": zeros, "b": np.ones(3), "aux": {"A": zeros}, "id": []}
    return written(scipy.io.savemat, {"Problem": fields}, **options)


MARKET = written(scipy.io.mmwrite, MATRIX)
FILES = {
    "Matrix Market": MARKET,
    "npz": written(sparse.save_npz, MATRIX),
    "Harwell-Boeing": BOEING.encode(),
    "mat": written(scipy.io.savemat, {"J": MATRIX, "x": np.ones((3, 3)), "note": "text"}),
    "mat of the collection": problem(),
    "compressed mat": problem(do_compression=True),
    "PETSc": petsc(MATRIX),
    "PETSc in 64 bits": petsc(MATRIX, ">i8"),
    "PETSc in single precision": petsc(MATRIX, value=">f4"),
    "PETSc, complex": petsc(MATRIX, value=">c16"),
    "PETSc in complex quadruple precision": petsc(MATRIX, value="c32"),
    "PETSc in single precision with a vector": petsc(MATRIX, value=">f4")
    + struct.pack(">2i2f", 1211214, 2, 1, 2),
    "PETSc with a vector": petsc(MATRIX) + struct.pack(">2i3d", 1211214, 3, 1, 2, 3),
    "tar of the collection": tar({"a/a_b.mtx": b"other", "a/._a.mtx": b"other", "a/a.mtx": MARKET}),
    "tar with Rutherford-Boeing": tar({"a/README.txt": b"text", "b.rb": BOEING.encode()}),
}


def assert_is_the_matrix(found):
    assert found.shape == MATRIX.shape
    for part in ("indptr", "indices", "data"):
        assert np.array_equal(getattr(found, part), getattr(MATRIX, part))


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_matrix(load, name):
    assert_is_the_matrix(load(FILES[name]))
    if name != "npz":
        assert_is_the_matrix(load(gzip.compress(FILES[name])))


@pytest.mark.parametrize(
    "content",
    [
        *(BOEING.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32-be", "cp1252")),
        BOEING.replace("\n", "\r\n") + "\x1a",
        BOEING.replace("\n", "\r"),
        BOEING.replace("\n", "   \n\n"),
        BOEING.lower(),
        "\n" + BOEING.partition("\n")[2],
        "% " + BOEING,
        "PK" + BOEING,
        tar({"a.mtx.gz": gzip.compress(MARKET)}),
    ],
    ids=range(12),
)
def test_ordinary_changes_leave_the_matrix_alone(load, content):
    assert_is_the_matrix(load(content))


@pytest.mark.parametrize(
    ("kind", "layout", "values", "expected"),
    [
        ("rsa", "(2F4.1)", " 1.0-2.0", [[1, -2], [-2, 0]]),
        ("rza", "(2F4.1)", " 0.0-2.0", [[0, 2], [-2, 0]]),
        ("cha", "(4F3.0)", " 1. 0. 2. 3.", [[1, 2 - 3j], [2 + 3j, 0]]),
        ("iua", "(2I2)", "-112", [[-1, 0], [12, 0]]),
        ("psa", "", "", [[1, 1], [1, 0]]),
        ("rua", "(2E9.2)", " 0.25-100  0.1E 01", [[0.25e-100, 0], [1, 0]]),
        ("rua", "(1P2F5.2)", "  150  2.5", [[0.15, 0], [0.25, 0]]),
        ("rua", "(2(1X,ES8.1E2))", "  1.0E+00 -2.0E+00", [[1, 0], [-2, 0]]),
    ],
)
def test_boeing_types_and_fortran_numbers(load, kind, layout, values, expected):
    text = boeing(kind, "2 2 2", f"(3I2) (2I2) {layout}", " 1 3 3", " 1 2", values)
    assert load(text).toarray().tolist() == expected


def test_boeing_files_of_scipy_and_of_several_blocks(load):
    matrix = sparse.random_array((300, 300), density=0.2, rng=np.random.default_rng(0), format="csc")
    file = io.StringIO()
    scipy.io.hb_write(file, matrix)
    assert (load(file.getvalue()) != matrix).nnz == 0


@pytest.mark.skipif(not SAMPLES.exists(), reason="the sample matrices are absent")
@pytest.mark.parametrize(
    ("name", "shape", "entries"),
    [
        ("bcsstk01.rsa", (48, 48), 2 * 224 - 48),
        ("farm.rb", (7, 17), 41),
        ("lp_afiro.rra", (27, 51), 102),
        ("west0479.rua", (479, 479), 1910),
    ],
)
def test_real_files_have_the_counts_of_their_headers(name, shape, entries):
    matrix = sc.load(SAMPLES / name)
    assert (matrix.shape, matrix.nnz) == (shape, entries)


@pytest.mark.parametrize("matrix", [MATRIX * (1 + 2j), MATRIX != 0, sparse.csr_array((2, 5))])
def test_complex_logical_and_empty_matlab_matrices(load, matrix):
    assert np.array_equal(load(written(scipy.io.savemat, {"S": matrix})).toarray(), matrix.toarray())


def bomb():
    packed = zlib.compress(bytes(80_000_000))
    return FILES["mat"][:128] + struct.pack("<2I", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOEING.replace("RRA", "RUE"), "finite elements"),
        (BOEING.replace("RRA", "RSA"), "symmetric, but the matrix is 3x4"),
        (BOEING.replace("(4I2)", "(4A2)"), "Line 4.*Fortran formats"),
        (BOEING.replace("13345", "13245"), "do not add up"),
        (BOEING.replace(" 1 3 2 3", " 1 4 2 3"), "outside the matrix"),
        (BOEING.replace(" 1 3 2 3", " 1 x 2 3"), "row indices up to line 7 hold 'X'"),
        (BOEING.replace("1.500", "1,500"), "'1,500D.03', which is not a number"),
        (BOEING[: BOEING.index("-2.5")], "promises 4 values.*there are 2"),
        (boeing("rua", "9 9 1000000000", "(1I1) (1I1) (1F1.0)"), "cannot hold"),
        (written(scipy.io.savemat, {"K": MATRIX, "M": MATRIX}), "several sparse matrices.*'K', 'M'"),
        (written(scipy.io.savemat, {"A": np.eye(3)}), "no sparse matrix"),
        (FILES["mat"][:200], "cut off"),
        (bomb, "unpacks to more than"),
        (petsc(MATRIX)[:-3], "fits no type"),
        (petsc(MATRIX)[:30], "cut off"),
        (struct.pack(">4i", 1211216, 2, 2, -1), "dense"),
        (struct.pack(">4i", 1211216, 2**30, 2, 0), "only 0 values"),
        (tar({"a.mtx": MARKET, "b.mtx": MARKET}), "'a.mtx', 'b.mtx'.*Unpack it"),
        (tar({"a/a.mtx": MARKET[:-9]}), "In 'a/a.mtx'"),
        (tar({"a.mtx": MARKET})[:550], "cut off"),
        (tar({"a.tar": tar({"a.mtx": MARKET})}), "archived twice"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faults_are_named(load, content, message):
    with pytest.raises(sc.InputError, match=message):
        load(content() if callable(content) else content)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"MATLAB 7.3 MAT-file", "version 7.3"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"# Created by Octave 9", "Octave"),
        (b"Mat Object: 1 MPI process", "PETSc's text"),
        (b"<!DOCTYPE html>", "web page"),
        (bytes(range(256)), "binary data"),
        (b"row,column,value\n1,1,2.5\n", "no format that is read"),
    ],
)
def test_other_formats_are_named_without_advice_about_a_header(tmp_path, content, name):
    (tmp_path / "A.mat").write_bytes(content)
    with pytest.raises(sc.InputError, match=name) as caught:
        sc.load(tmp_path / "A.mat")
    assert "header" not in str(caught.value).rpartition("A.mat")[2]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.filterwarnings("ignore:A PETSc file does not state")
def test_a_damaged_file_gives_a_sound_matrix_or_an_input_error(load, name):
    rng, content = np.random.default_rng(0), FILES[name][:4096]
    for trial in range(120):
        damaged = np.frombuffer(content, dtype=np.uint8).copy()
        damaged[rng.integers(len(damaged), size=2)] = rng.choice([0, 1, 9, 48, 57, 127, 255], 2)
        try:
            matrix = load(damaged[: None if trial % 4 else rng.integers(len(damaged))].tobytes())
        except sc.InputError:
            continue
        matrix.check_format()
        assert matrix.has_canonical_format


RANDOM = np.random.default_rng(0).normal(size=(2, 60))
REAL_VALUES = {
    "random": RANDOM[0],
    "small": 1e-9 * RANDOM[0],
    "Laplacian": np.array([4.0, -1, -1]),
    "second difference": np.array([1.0, -2, 1]),
}
COMPLEX_VALUES = {"complex": RANDOM[0] + 1j * RANDOM[1], "Schroedinger": np.array([1 + 2j, -1j, -1j])}


@pytest.mark.parametrize(
    ("name", "value"),
    [*((name, ">c8") for name in REAL_VALUES | COMPLEX_VALUES), *((name, "f16") for name in REAL_VALUES)],
)
def test_petsc_values_that_are_as_long_as_doubles(load, name, value):
    values = (REAL_VALUES | COMPLEX_VALUES)[name]
    with pytest.warns(RuntimeWarning, match="complex single" if value == ">c8" else "like quadruple"):
        found = load(petsc(sparse.csr_array(values[None]), value=value))
    assert np.allclose(found.data, values, rtol=1e-7 if value == ">c8" else 1e-15, atol=0)


@pytest.mark.parametrize("scale", [1, 0.1, 1 / 3, 4096, 1e-12, 1e20])
def test_petsc_doubles_stay_doubles(load, scale):
    more = [np.arange(1.0, 3e6, 997), RANDOM[0].astype(np.float32).astype(float), np.array([2.0, 2.5])]
    for values in *REAL_VALUES.values(), *COMPLEX_VALUES.values(), *more:
        for value in [">c16"] if values.dtype == complex else [">f8", ">c16"]:
            found = load(petsc(sparse.csr_array(scale * values[None]), value=value))
            assert np.array_equal(found.data, scale * values)


def test_long_exponents_as_scipy_writes_them(tmp_path):
    matrix = sparse.csc_array([[0.5, -1e-120, 0.25], [-3e200, -1, -1e-100]])
    scipy.io.hb_write(tmp_path / "matrix.rua", matrix)
    assert np.array_equal(sc.load(tmp_path / "matrix.rua").toarray(), matrix.toarray())
