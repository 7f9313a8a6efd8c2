import codecs
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stencilcolor as sc
from stencilcolor.files.stencils.catalog import catalog_names
from support import random_stencil, reference

CLEAN = '''description = "Wärme, 5 points"
offsets = """
. x .
x o x
. x .
"""
required = [[0, 0], [-1, 0]]
'''
EXPECTED = sc.Stencil(sc.star(2), [(0, 0), (-1, 0)])


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "stencil.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sc.load_stencil(path)

    return read


def test_the_catalog_has_every_reference_stencil():
    for case in reference("stencils.json"):
        name, _, required = case["name"].partition(" requiring ")
        stencil = sc.load_stencil(name, required or None)
        assert (stencil, stencil.name) == (sc.Stencil(case["offsets"], case.get("required")), case["name"])
    assert all(sc.load_stencil(name).description for name in catalog_names())


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        pytest.param(CLEAN.encode("cp1252"), marks=pytest.mark.filterwarnings("ignore::UnicodeWarning")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \n\n"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("-1", "\u22121").replace('"W', "\u201cW").replace('s"', "s\u201d"),
        CLEAN.upper(),
        'Offsets = "5PT"\nrequired = """\nx\no\n"""',
        'offsets = """\n010\n111\n010\n"""\nrequired = [[0.0, 0], [-1, 0], [0, 0]]',
    ],
)
def test_files_as_people_save_them(read, content):
    stencil = read(content)
    assert stencil == EXPECTED
    assert stencil.description.lower().split()[:1] in ([], ["wärme,"])


def test_a_description_in_a_code_page_gets_a_warning_and_a_comment_none(read, recwarn):
    assert read('# Тепло\noffsets = "5pt"'.encode("cp1251")) == sc.star(2)
    assert not recwarn
    with pytest.warns(UnicodeWarning, match="garbled, save the file as UTF-8"):
        assert read('description = "Тепло"\noffsets = "5pt"'.encode("cp1251")) == sc.star(2)


def test_an_oversized_picture_or_mask_is_refused_before_its_offsets_are_listed(read):
    tracemalloc.start()
    try:
        with pytest.raises(sc.InputError, match="at most 10,000 offsets"):
            read('offsets = """\n' + ("x" * 301 + "\n") * 301 + '"""')
        with pytest.raises(sc.InputError, match="at most 10,000 offsets"):
            sc.Stencil.from_mask(np.ones((1001, 1001), dtype=bool))
        with pytest.raises(sc.InputError, match="too large for a stencil"):
            sc.Stencil.from_mask(np.broadcast_to(1, (100_001, 100_001)))
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


def test_pictures_in_every_dimension(read):
    assert read('offsets = "x x + . x"') == sc.Stencil([-2, -1, 2])
    assert read('offsets = """\n...\n.x.\n...\n---\n.x.\nxxx\n.x.\n---\n...\n.x.\n...\n"""') == sc.star(3)
    assert read('offsets = "5pt"\nrequired = "o x"').required == ((0, 0), (0, 1))


def test_a_coupled_file(read):
    stencil = read("""
        fields = ["T", "t"]
        equations.T = { T = "5pt", t = "o" }
        equations.t = { t = [[0, 0], [0, 1]] }
        required.T.T = "1pt"
        known.t.t = [{ offset = [0, 1], value = -2.5 }]
    """)
    reads = {("T", "T"): sc.star(2), ("T", "t"): [(0, 0)], ("t", "t"): [(0, 0), (0, 1)]}
    assert stencil == sc.Stencil.coupled(reads, None, {("T", "T"): [(0, 0)]}, {("t", "t"): {(0, 1): -2.5}})


def test_required_offsets_apply_to_every_pair_that_has_them():
    stencil = sc.load_stencil("brusselator", required="3pt")
    assert sorted(map(len, stencil.by_pair(1).values())) == [1, 1, 3, 3]
    assert sc.load_stencil("brusselator", required={("u", "u"): [(0, 0)]}).by_pair(1) == {
        ("u", "u"): [(0, 0)]
    }
    with pytest.raises(sc.InputError, match="not in the stencil"):
        sc.load_stencil("5pt", required="9pt-box")


@pytest.mark.parametrize("seed", range(20))
def test_a_saved_stencil_comes_back(seed, tmp_path):
    stencil = random_stencil(np.random.default_rng(seed), 1 + seed % 4, 1 + seed % 3)
    if seed == 0:
        stencil = sc.Stencil.coupled(
            {('a "b"\n', "ü"): [0], ("ü", "ü"): [1]}, required={}, known={("ü", "ü"): {1: 1e-7}}
        )
    sc.save(stencil, tmp_path / "s.toml")
    assert sc.load(tmp_path / "s.toml") == stencil


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs either offsets"),
        ("ofsets = [[0]]", "Did you mean 'offsets'"),
        ("offsets = [0]\nOffsets = [1]", "given twice"),
        ("offsets = [(0, 0)]", "square brackets"),
        ("offsets = [[0, 0], [1]]", "differ in dimension"),
        ("offsets = [[0.5]]", "whole number"),
        ("offsets = []", "no offsets"),
        ("offsets = 1979-05-27", "must be a list"),
        ('offsets = "9pt"', "'9pt-box' or '9pt-star'"),
        ('offsets = "5tp"', "Did you mean '5pt'"),
        ('offsets = "brusselator"', "one field"),
        ('offsets = """\nx x\nx\n"""', "ragged"),
        ('offsets = "x x"', "no middle"),
        ('offsets = "o o"', "2 centers"),
        ('offsets = """\nx\n?\nx\n"""', "the mark '\\?'"),
        ("offsets = [0]\nknown = [1]", "value = -1.0"),
        ("[equations.u]\nv = [0]", "Unknown field 'v'"),
        ('[equations.u]\nu = [0]\ndescription = "x"', "Move description above"),
        ("required = [0]\n[equations.u]\nu = [0]", r"\[required.u\]"),
        pytest.param("offsets = " + "[" * 10**5, "nested too deep", id="brackets"),
        pytest.param("a." * 10**5 + "a = 1", "nested more than", id="dots"),
        pytest.param("offsets = [" + "9" * 10**4 + "]", "not valid TOML", id="digits"),
        pytest.param("#" * 2_000_001, "larger than 2 MB", id="size"),
    ],
)
def test_bad_files_name_the_cause(read, content, message):
    with pytest.raises(sc.InputError, match=message):
        read(content)


WORDS = [
    "offsets",
    "required",
    "known",
    "fields",
    "equations",
    "u",
    '"u"',
    '"5pt"',
    '"x o"',
    "value",
    "offset",
]
PIECES = st.sampled_from([*WORDS, *"=[]{},.\n01", "[[0]]", "-1", "1e400", "nan", "true", '"""', " = "])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["", "offsets = [0]\n", "equations.u.u = [0]\n"]), st.lists(PIECES, max_size=14))
def test_any_text_is_a_stencil_or_an_input_error(tmp_path_factory, head, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_text(head + "".join(pieces))
    try:
        outcome = sc.load_stencil(path).couplings
    except sc.InputError as error:
        outcome = str(error).removeprefix(f"{path}: ")
    assert outcome


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_a_japanese_code_page(read):
    stencil = read('description = "表"\r\noffsets = "5pt"'.encode("cp932"))
    assert (stencil, stencil.description) == (sc.star(2), "表")
