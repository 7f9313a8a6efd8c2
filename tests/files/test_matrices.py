import bz2
import gzip
import io
import itertools
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from stencilcolor import InputError
from stencilcolor.files.matrices.read import read_matrix
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "%%MatrixMarket matrix coordinate real general\n"
CLEAN = HEADER + "% Température, 3×4\n3 4 4\n1 1 1.5e+03\n2 3 -2.5e-01\n3 4 7\n3 1 0\n"
VALUES = [[1500, 0, 0, 0], [0, 0, -0.25, 0], [0, 0, 0, 7]]
FORMATS = ROOT.parent / "shared" / "matrices" / "formats"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "matrix"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path, **options)

    return read


def saved(matrix, **changes):
    """The bytes of `save_npz`, with some of its arrays replaced."""
    first, second = io.BytesIO(), io.BytesIO()
    sparse.save_npz(first, matrix)
    first.seek(0)
    np.savez(second, **{**np.load(first), **changes})
    return second.getvalue() if changes else first.getvalue()


def peak_of_refusal(read, content, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("layout", ["coordinate", "array"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
def test_every_flavor_that_scipy_writes(read, layout, symmetry, field):
    rng = np.random.default_rng(1)
    for side in (2, 7):
        dense = rng.integers(-3, 4, (side, side + (symmetry == "general")))
        dense = dense * {"real": 0.37, "integer": 1, "complex": 0.3 + 0.7j}[field]
        if symmetry != "general":
            dense = dense + {"symmetric": dense.T, "skew-symmetric": -dense.T}.get(symmetry, dense.T.conj())
        file = io.BytesIO()
        scipy.io.mmwrite(file, dense if layout == "array" else sparse.coo_array(dense), symmetry=symmetry)
        matrix = read(file.getvalue())
        assert isinstance(matrix, sparse.csr_array)
        assert (matrix.dtype, matrix.nnz) == (dense.dtype, np.count_nonzero(dense))
        assert np.array_equal(matrix.toarray(), dense)


@pytest.mark.skipif(not FORMATS.exists(), reason="the SuiteSparse files are not here")
def test_real_files_agree_with_scipy():
    for path in [
        *FORMATS.glob("*.mtx"),
        FORMATS.parent / "memplus.mtx.gz",
        FORMATS.parent / "dwt_878.mtx.gz",
    ]:
        ours, theirs = read_matrix(path), sparse.csr_array(scipy.io.mmread(path))
        assert ours.nnz == theirs.nnz
        assert (ours != theirs).nnz == 0


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("Température, 3×4", "表").encode("shift-jis"),
        gzip.compress(CLEAN.encode("utf-16")),
        gzip.compress(CLEAN[:70].encode()) + gzip.compress(CLEAN[70:].encode()),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\xa0").encode("cp1252"),
        CLEAN.replace(" ", "\xa0").replace("-", "\u2212"),
        "\n \n" + CLEAN.replace("\n", "  \n\n\t"),
        "% made by hand\n" + CLEAN.rstrip(),
        CLEAN.upper(),
        CLEAN.lower()[1:],
        CLEAN.replace("real", "double"),
        CLEAN.replace("e+", "D+").replace("e-", "d-"),
        CLEAN.replace("1.5e+03", "0.15+004"),
        CLEAN.replace("2 3 ", "% a remark\n2.0e+00 +3 ").replace(" 7", " 7. % seven"),
    ],
    ids=itertools.count(),
)
def test_files_as_people_save_them(read, content):
    matrix = read(content)
    assert matrix.toarray().tolist() == VALUES
    assert matrix.nnz == 4


def test_zeros_duplicates_triangles_and_empty_matrices(read):
    assert read(CLEAN, drop_zeros=True).nnz == 3
    assert read(HEADER + "1 2 3\n1 2 1\n1 1 5\n1 2 2\n").data.tolist() == [5, 3]
    symmetric = "%%MatrixMarket matrix coordinate {} symmetric\n"
    assert read(symmetric.format("pattern") + "2 2 2\n1 2\n2 1\n").toarray().tolist() == [[0, 1], [1, 0]]
    assert read(symmetric.format("pattern") + "2 2 2\n1 1 0\n2 1 7\n").toarray().tolist() == [[1, 1], [1, 0]]
    mixed = read(symmetric.format("real") + "3 3 2\n1 2 4\n3 1 5\n")
    assert mixed.toarray().tolist() == [[0, 4, 5], [4, 0, 0], [5, 0, 0]]
    assert read(HEADER + "0 0 0\n").shape == (0, 0)
    assert read(HEADER + "5 3 0\n% nothing\n").shape == (5, 3)
    assert read(HEADER.replace("real", "integer") + f"1 1 1\n1 1 {2**62 + 1}\n").data.tolist() == [2**62 + 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header line"),
        (CLEAN.removeprefix(HEADER), "header line is missing"),
        (CLEAN.replace(" general", ""), "five words"),
        (CLEAN.replace("general", "genral"), "Did you mean 'general'"),
        (CLEAN.replace("coordinate real", "array pattern"), "array and pattern"),
        (HEADER, "cut off before its size line"),
        (CLEAN.replace("3 4 4\n", ""), "Line 3, .* should be the size line"),
        (CLEAN.replace("3 4 4", "3 1.000 4"), "plain digits"),
        (CLEAN.replace("3 4 4", "3 4 5"), "promises 5 values, but the file has 4"),
        (CLEAN.replace("3 4 4", "3 4 3"), "Line 7, .* past the 3 values"),
        (CLEAN[:-3], "Line 7, .* has 2 numbers"),
        (CLEAN.replace("1.5", "1,5"), "Line 4, .* comma in '1,5e"),
        (CLEAN.replace("3 4 7", "3;4;7"), "semicolons"),
        (CLEAN.replace("3 4 7", "3 4 7 000"), "has 4 numbers"),
        (CLEAN.replace("3 4 7", "3 4 7x"), "'7x', which is not a number"),
        (CLEAN.replace("3 4 7", "3 4 7\0"), "not a number"),
        (CLEAN.replace("3 4 7", "3 4 1_0"), "not a number"),
        (CLEAN.replace("3 4 7", "3 0 7"), "counts from 1"),
        (CLEAN.replace("3 4 7", "4 4 7"), "outside the 3x4"),
        (CLEAN.replace("3 4 7", "2.5 4 7"), "not a whole number"),
        (CLEAN.replace("3 4 7", "nan 4 7"), "not a whole number"),
        (CLEAN.replace("real", "integer"), "Line 5, .* not an integer"),
        (CLEAN.replace("real", "integer").replace("-2.5e-01", "9" * 19), "64-bit"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 1\n2 2 5\n", "calls for 2"),
        (CLEAN.replace("general", "symmetric"), "is 3x4"),
        (HEADER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", r"both \(2, 1\) and \(1, 2\)"),
        (HEADER.replace("general", "skew-symmetric") + "2 2 1\n1 1 1\n", "diagonal"),
        (gzip.compress(CLEAN.encode())[:-9], "cut off"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
        (gzip.compress(tarfile.TarInfo("a.mtx").tobuf()), "In 'a.mtx': .*no header line"),
        (bz2.compress(CLEAN.encode()), "bzip2"),
    ],
    ids=itertools.count(),
)
def test_bad_files_get_a_message_that_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"matrix: .*{message}"):
        read(content)


def test_line_numbers_hold_across_blocks(read):
    lines = ["1 1 0.123456789"] * 60_000
    lines[51_234] = "1 1 0,5"
    with pytest.raises(InputError, match="Line 51,237, '1 1 0,5'"):
        read(HEADER + "1 1 60000\n" + "\n".join(lines))


def test_sizes_that_the_file_cannot_back_cost_no_memory(read):
    bomb = gzip.compress((HEADER + "1 1 25000000\n").encode()) + gzip.compress(b"1 1 1\n" * 10**6) * 25
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("data.npy", "w") as member,
    ):
        for _ in range(100):
            member.write(bytes(10**6))
    for content, message in [
        (HEADER + "9 9 2000000000\n1 1 1\n", "cannot hold"),
        (HEADER + "2000000000 2000000000 1\n1 1 1\n", "only 1 value"),
        (HEADER + f"{10**25} 1 1\n1 1 1\n", "at most"),
        (HEADER.replace("coordinate", "array") + "40000 40000\n1\n", "cannot hold"),
        (gzip.compress(b"%" * 10**7), "more than 1,000,000 characters"),
        (bomb, "unpacks to more"),
        (packed.getvalue(), "unpacks to more"),
        (saved(sparse.coo_array(VALUES), shape=[2 * 10**9] * 2), "only 3 values"),
    ]:
        assert peak_of_refusal(read, content, message) < 10**7


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, complex])
def test_every_npz_that_scipy_writes(read, layout, dtype):
    dense = (np.random.default_rng(2).integers(0, 3, (6, 9)) // 2 * np.arange(1, 10)).astype(dtype)
    for source in (dense, 0 * dense):
        matrix = sparse.bsr_array(source, blocksize=(2, 3)) if layout == "bsr" else sparse.coo_matrix(source)
        matrix = matrix.asformat(layout)
        loaded = read(saved(matrix))
        assert (loaded.dtype, loaded.nnz) == (matrix.dtype, matrix.tocsr().nnz)
        assert np.array_equal(loaded.toarray(), source)
        loaded.eliminate_zeros()  # its arrays can be written


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": np.array([{}, {}, {}])}, "type 'object'"),
        ({"indices": [0, 2, 10**9]}, "outside"),
        ({"indices": [0, -1, 3]}, "outside"),
        ({"indices": [0.0, 2.0, 3.0]}, "float64"),
        ({"indptr": [0, 10**9, 2, 3]}, "does not rise"),
        ({"indptr": [0, 3]}, "does not fit"),
        ({"shape": [3]}, "2 sides"),
        ({"format": "lil"}, "Unknown sparse format"),
        ({"format": "coo"}, "row.npy is missing"),
    ],
)
def test_bad_npz_files_get_a_message(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(saved(sparse.csr_array(VALUES), **changes))


def plain_reading(text):
    """A general real file by Python's own rules for numbers. Raises if it is anything else."""
    lines = [line.partition("%")[0].lower().replace("d", "e").split() for line in text.split("\n")]
    (height, width, count), *entries = [[float(word) for word in line] for line in lines if line]
    dense = np.zeros((int(height), int(width)))
    assert len(entries) == count
    for row, column, value in entries:
        assert row % 1 == column % 1 == 0 < min(row, column)
        dense[int(row) - 1, int(column) - 1] += value
    return dense


def test_edited_text_is_read_rightly_or_refused(read):
    rng = np.random.default_rng(3)
    pieces = [*"0123456789 \t\n.,+-eDx%;\0\xa0\x0c\x1c", "", "", "nan"]
    accepted = 0
    for _ in range(1500):
        body = list(CLEAN.removeprefix(HEADER))
        for place in rng.integers(len(body), size=rng.integers(1, 3)):
            body[place] = pieces[rng.integers(len(pieces))] + body[place] * rng.integers(2)
        try:
            matrix = read(HEADER + "".join(body))
        except InputError:
            continue
        accepted += 1
        assert np.array_equal(matrix.toarray(), plain_reading("".join(body)), equal_nan=True)
    assert accepted > 200


def test_damaged_bytes_give_a_valid_matrix_or_a_message(read):
    rng = np.random.default_rng(4)
    files = [CLEAN.encode("utf-16"), gzip.compress(CLEAN.encode()), saved(sparse.csr_array(VALUES))]
    for content in files * 300:
        damaged = bytearray(content[: rng.integers(1, len(content)) if rng.random() < 0.2 else None])
        damaged[rng.integers(len(damaged))] = rng.integers(256)
        try:
            matrix = read(bytes(damaged))
        except InputError:
            continue
        matrix.check_format()
        assert content is files[0] or matrix.toarray().tolist() == VALUES


def test_npz_files_with_random_arrays_agree_with_scipy_or_are_refused(read):
    rng = np.random.default_rng(5)
    names = {"coo": ["row", "col"], "dia": ["offsets"]}
    for layout in ["csr", "csc", "coo", "bsr", "dia"] * 80:
        name = rng.choice(["data", "shape", *names.get(layout, ["indices", "indptr"])])
        array = rng.integers(-1, 5, rng.integers(5, size=rng.choice([0, 1, 1, 1, 2, 3])))
        content = saved(
            sparse.coo_array(VALUES).asformat(layout), **{name: array.astype(rng.choice([*"bBlL"]))}
        )
        try:
            matrix = read(content)
        except InputError:
            continue
        matrix.check_format()
        if layout != "dia":  # SciPy refuses a diagonal that is stored twice
            assert np.array_equal(matrix.toarray(), sparse.load_npz(io.BytesIO(content)).toarray())
