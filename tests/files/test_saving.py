import json
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import sparse

import stencilcolor as sc
from stencilcolor.files.results import npy
from support import ABSENT, ROOT, dense_roles, fewest_colors, is_valid

FIXTURES = ROOT / "tests" / "files" / "version1"
ARROW = np.eye(5) + (np.arange(5) == 0) + (np.arange(5) == 0)[:, None]
RESULTS = {
    "tile-formula": lambda: sc.find_tile(sc.load_stencil("9pt-star")),
    "tile-coupled": lambda: sc.find_tile(sc.load_stencil("one-diffusing-of-three"), time_limit=60),
    "grid-lattice": lambda: sc.color_grid(sc.Stencil([-1, 0, 1, 3], [0, 1], {3: 0.5}), 20, partition="row"),
    "grid-blocks": lambda: sc.color_grid(sc.star(1), 10, True),
    "grid-rotation": lambda: sc.color_grid(sc.star(2), (16, 17), True, time_limit=60),
    "grid-layout": lambda: sc.color_grid(sc.load_stencil("brusselator"), (2, 9), (True, False), "blocked"),
    "grid-tree": lambda: sc.color_grid(sc.star(2), (14, 12), method="separator", time_limit=60),
    "grid-symmetric": lambda: sc.color_grid(
        sc.star(2), (9, 9), partition="symmetric", recovery="substitution"
    ),
    "matrix-column": lambda: sc.color_matrix(sc.star(1).pattern(7, True), time_limit=60),
    "matrix-known": lambda: sc.color_matrix(
        ARROW, np.eye(5), sparse.coo_array(([2 + 1j], ([0], [3])), (5, 5))
    ),
    "matrix-both": lambda: sc.color_matrix(ARROW, partition="both", time_limit=60),
    "matrix-symmetric": lambda: sc.color_matrix(ARROW, partition="symmetric", time_limit=60),
}


def colors_of(result):
    return result.array if hasattr(result, "array") else np.append(result.column_colors, result.row_colors)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_comes_back_whole(name, tmp_path):
    result = RESULTS[name]()
    sc.save(result, tmp_path / "a.json")
    loaded = sc.load(tmp_path / "a.json")
    sc.save(loaded, tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    assert (str(loaded), loaded.bound) == (str(result), result.bound)
    assert np.array_equal(colors_of(loaded), colors_of(result))
    assert colors_of(loaded).dtype == colors_of(result).dtype
    assert sc.verify(loaded).optimal


@pytest.mark.parametrize("name", RESULTS)
def test_files_of_version_1_still_open(name):
    loaded = sc.load(FIXTURES / f"{name}.json")
    assert sc.verify(loaded).optimal
    assert colors_of(loaded).tolist() == json.loads((FIXTURES / "colors.txt").read_text())[name]


def test_stencil_files_of_version_1_still_open():
    assert sc.load(FIXTURES / "scalar.toml") == sc.Stencil(sc.star(2), [(0, 0), (0, 1)], {(1, 0): -1.0})
    reads = {("u", "u"): sc.star(2), ("u", "v"): [(0, 0)], ("v", "v"): [(0, -1), (0, 0)]}
    known = {("v", "v"): {(0, -1): 2.0}}
    assert sc.load(FIXTURES / "coupled.toml") == sc.Stencil.coupled(
        reads, None, {("u", "u"): [(0, 0)]}, known
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_result_saved_again_by_an_editor(encoding, tmp_path):
    text = json.dumps(
        json.loads((FIXTURES / "tile-formula.json").read_text(), parse_int=float), indent="\t", sort_keys=True
    )
    (tmp_path / "RESULT.JSON").write_text(text, encoding, newline="\r\n")
    assert sc.verify(sc.load(tmp_path / "RESULT.JSON")).optimal


def edited(value, rng):
    """A copy with one thing changed, somewhere."""
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        copy = value.copy()
        key = rng.choice(list(value)) if isinstance(value, dict) else rng.integers(len(value))
        if rng.random() < 0.1:
            del copy[key]
        else:
            copy[key] = edited(value[key], rng)
        return copy
    if type(value) is int and rng.random() < 0.8:
        return value + int(rng.choice([-2, -1, 1, 2, 300]))
    others = [None, True, False, -1, 0, 10**30, 0.5, "row", "", [], [[]], {}, [0], 2**31 - 3]
    return others[rng.integers(len(others))]


def real_roles(result):
    if hasattr(result, "grid"):
        grid = result.grid
        return (
            dense_roles(result.stencil, grid.shape, grid.periodic, grid.layout) if grid.size < 600 else None
        )
    roles = np.full(result.entries.shape, ABSENT)
    roles[result.entries.rows(), result.entries.indices] = result.entries.roles
    return roles


@pytest.mark.parametrize("name", RESULTS)
def test_an_edited_result_verifies_only_if_it_is_right(name, tmp_path):
    record = json.loads((FIXTURES / f"{name}.json").read_text())
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(150):
        (tmp_path / "edited.json").write_text(json.dumps(edited(record, rng)))
        try:
            result = sc.load(tmp_path / "edited.json")
            report = sc.verify(result, time_limit=0 if "formula" in name else 0.5)
        except (sc.InputError, sc.InvalidColoring):
            refused += 1
            continue
        if hasattr(result, "array"):
            colors = result.rule.window([range(7), range(7)]).ravel()
            roles = dense_roles(result.stencil, (7, 7))
            assert is_valid(roles, np.where((roles == 1).any(axis=0), colors, -1))
        elif result.partition in ("column", "row") and (roles := real_roles(result)) is not None:
            roles, colors = (
                (roles.T, result.row_colors) if result.partition == "row" else (roles, result.column_colors)
            )
            assert is_valid(roles, np.where((roles == 1).any(axis=0), colors, -1))
            assert not report.optimal or len(roles) > 40 or result.num_colors == fewest_colors(roles)
    assert refused > 60


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda r: r.update(version=3), sc.InputError, "version 3"),
        (lambda r: r.update(formula="i % 10"), sc.InputError, "formula"),
        (lambda r: r.update(lower_bound=9), sc.InputError, "claims to be optimal"),
        (lambda r: r.update(num_colors=9, lower_bound=9), sc.InvalidColoring, "claims 9 colors"),
        (lambda r: r["array"][3].__setitem__(3, r["array"][3][4]), sc.InvalidColoring, "share color"),
        (lambda r: r["evidence"].update(shape=[3, 3]), sc.InvalidColoring, "lower bound 10"),
    ],
)
def test_edits_are_named(change, error, message, tmp_path):
    record = json.loads((FIXTURES / "tile-formula.json").read_text())
    change(record)
    (tmp_path / "edited.json").write_text(json.dumps(record))
    with pytest.raises(error, match=message):
        sc.verify(sc.load(tmp_path / "edited.json"))


@pytest.mark.parametrize("text", ["", "{", "[]", '{"a": 1}', pytest.param("[" * 10**5, id="deep"), "\0"])
@pytest.mark.parametrize("suffix", [".json", ".npy"])
def test_other_files_are_refused(text, suffix, tmp_path):
    (tmp_path / f"a{suffix}").write_text(text)
    with pytest.raises(sc.InputError):
        sc.load(tmp_path / f"a{suffix}")


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], dtype=object))
    with pytest.raises(sc.InputError, match="file of numbers"):
        sc.load(tmp_path / "a.npy")


@pytest.mark.parametrize("part", [1, 7, 40, 10**6])
@pytest.mark.parametrize("name", ["grid-layout", "grid-tree", "tile-coupled", "matrix-column"])
def test_npy_is_written_in_parts(name, part, tmp_path, monkeypatch):
    monkeypatch.setattr(npy, "_PART", part)
    result = sc.load(FIXTURES / f"{name}.json")
    sc.save(result, tmp_path / "a.npy")
    expected = (
        result.to_array() if "grid" in name else result.array if "tile" in name else result.column_colors
    )
    assert np.array_equal(np.load(tmp_path / "a.npy"), expected)
    assert sc.load(tmp_path / "a.npy").dtype == np.int8


def test_a_large_grid_is_never_in_memory(tmp_path):
    coloring = sc.color_grid(sc.star(2), (8000, 8000))
    tracemalloc.start()
    sc.save(coloring, tmp_path / "a.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "a.npy").stat().st_size / 3
    assert np.array_equal(np.load(tmp_path / "a.npy", mmap_mode="r")[-3:], coloring[-3:])


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_save_leaves_the_earlier_file(failure, tmp_path, monkeypatch):
    def breaking(shape):
        yield (slice(1),)
        raise failure

    (tmp_path / "a.npy").write_text("earlier")
    monkeypatch.setattr(npy, "_parts", breaking)
    with pytest.raises((KeyboardInterrupt, sc.InputError)):
        sc.save(sc.color_grid(sc.star(2), (9, 9)), tmp_path / "a.npy")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_bad_targets(tmp_path):
    coloring = sc.color_grid(sc.star(2), (10**9, 10**9))
    (tmp_path / "folder.json").mkdir()
    for name, message in {
        "a.txt": "End the name",
        "no/a.json": "no folder",
        "folder.json": "folder",
        "a.npy": "disk",
    }.items():
        with pytest.raises(sc.InputError, match=message):
            sc.save(coloring, tmp_path / name)
    with pytest.raises(sc.InputError, match="then the path"):
        sc.save("a.json", coloring)


def test_names_stay_text_in_pictures(tmp_path):
    name = "</text><script>$\\bad$ & \x1b"
    stencil = sc.Stencil.coupled(
        {(name, name): sc.star(2), ("v", "v"): [(0, 0)]}, name=name, description=name
    )
    for subject in (stencil, sc.find_tile(stencil)):
        sc.save(subject, tmp_path / "a.svg")
        nodes = list(ElementTree.parse(tmp_path / "a.svg").iter())
        assert not any("script" in node.tag for node in nodes)
        assert any("<script>$\\bad$ &" in (node.text or "") for node in nodes)


@pytest.mark.parametrize("name", ["tile-formula", "grid-lattice", "grid-layout", "matrix-both"])
def test_pictures_are_written(name, tmp_path):
    result = sc.load(FIXTURES / f"{name}.json")
    sc.save(result, tmp_path / "a.png")
    sc.save(result, tmp_path / "a.svg")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert f"{result.num_colors} colors" in (tmp_path / "a.svg").read_text()
