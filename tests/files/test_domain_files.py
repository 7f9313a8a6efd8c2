import json

import numpy as np
import pytest
from domain_support import lake, staggered_stokes
from PIL import Image

import stencilcolor as sc
from stencilcolor.files.masks import read_mask
from support import ROOT

WET = lake(40)[:, :33]
GRAY = 255 * WET.astype(np.uint8)
RESULTS = {
    "domain-mask": lambda: sc.color_grid(sc.star(2, 2), (20, 20), mask=lake(20)),
    "domain-thin": lambda: sc.color_grid(sc.star(1), 9, True, mask=np.arange(9) != 4, partition="row"),
    "domain-core": lambda: sc.color_grid(sc.star(2, 2), (8, 8), mask=np.arange(64).reshape(8, 8) != 7),
    "domain-shapes": lambda: sc.color_grid(*staggered_stokes(3, 4)),
    "domain-field-masks": lambda: sc.color_grid(
        sc.load_stencil("brusselator"),
        (3, 4),
        mask=np.arange(24).reshape(3, 4, 2) % 5 > 0,
        partition="symmetric",
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_domain_comes_back_whole(name, tmp_path):
    result = RESULTS[name]()
    for suffix in "json", "npy":
        sc.save(result, tmp_path / f"a.{suffix}")
    loaded = sc.load(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 2
    assert (str(loaded), loaded.bound) == (str(result), result.bound)
    assert np.array_equal(loaded.column_colors, result.column_colors)
    assert np.array_equal(sc.load(tmp_path / "a.npy"), loaded.to_array())
    assert sc.verify(loaded).optimal
    stored = sc.load(ROOT / "tests" / "files" / "version2" / f"{name}.json")
    assert np.array_equal(stored.domain.to_array(), result.domain.to_array())


def test_a_mask_that_keeps_everything_is_still_version_1(tmp_path):
    sc.save(sc.color_grid(sc.star(2), (9, 9), mask=np.ones((9, 9), dtype=bool)), tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda r: r.pop("domain"),
        lambda r: r["domain"].pop("mask"),
        lambda r: r["domain"]["mask"]["runs"].pop(),
        lambda r: r["domain"]["mask"].update(runs=[400]),
        lambda r: r["domain"].update(shapes=[[20, 19]]),
        lambda r: r["evidence"].update(inner=r["evidence"].copy()),
        lambda r: r["evidence"].update(inner=3),
    ],
)
def test_a_damaged_domain_is_refused(damage, tmp_path):
    record = json.loads((ROOT / "tests" / "files" / "version2" / "domain-mask.json").read_text())
    damage(record)
    (tmp_path / "a.json").write_text(json.dumps(record))
    with pytest.raises(sc.InputError, match="damaged"):
        sc.load(tmp_path / "a.json")


@pytest.mark.parametrize("name", ["domain-shapes", "domain-thin", "large"])
def test_a_picture_draws_what_lies_outside(name, tmp_path):
    result = sc.color_grid(sc.star(2), WET.shape, mask=WET) if name == "large" else RESULTS[name]()
    sc.save(result, tmp_path / "a.svg")
    text = (tmp_path / "a.svg").read_text()
    if name == "large":
        assert "<image" in text
    else:
        assert text.count("fill: #4a4a4a") == np.count_nonzero(~result.domain.to_array())


def ink(color, alpha):
    return np.dstack([np.full((*WET.shape, 3), color, dtype=np.uint8), alpha])


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("bits.png", WET),
        ("gray.PNG", GRAY),
        ("ones.png", WET.astype(np.uint8)),
        ("deep.png", 65535 * WET.astype(np.uint16)),
        ("color.bmp", np.dstack([GRAY] * 3)),
        ("palette.gif", GRAY),
        ("lossy.jpg", GRAY),
        ("real.tiff", WET.astype(np.float32)),
        ("plain.pbm", WET),
        ("black on clear.png", ink(0, 255 - GRAY)),
        ("white on clear.png", ink(255, GRAY)),
    ],
)
def test_pictures_as_people_save_them(name, pixels, tmp_path):
    Image.fromarray(pixels).save(tmp_path / name)
    assert np.array_equal(read_mask(tmp_path / name), WET)


@pytest.mark.parametrize("values", [WET, np.asfortranarray(WET), WET.astype(">i4"), WET.astype(float)])
def test_arrays_as_people_save_them(values, tmp_path):
    np.save(tmp_path / "wet.npy", values)
    assert np.array_equal(read_mask(tmp_path / "wet.npy"), WET)


def test_what_is_no_mask_is_refused(tmp_path):
    np.save(tmp_path / "depth.npy", 2.5 * WET)
    Image.fromarray(GRAY // 2).save(tmp_path / "gray.png")
    Image.fromarray(np.dstack([0 * GRAY, 0 * GRAY, GRAY])).save(tmp_path / "blue.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "gray.png").read_bytes()[:80])
    (tmp_path / "empty.png").touch()
    words = {"depth.npy": "only 0 and 1", "gray.png": "black and white", "blue.png": "black and white"}
    for name, cause in (
        words | {"cut.png": "whole picture", "empty.png": "neither", "no.png": "no file"}
    ).items():
        with pytest.raises(sc.InputError, match=cause):
            read_mask(tmp_path / name)


@pytest.mark.parametrize("suffix", ["npy", "png", "gif", "bmp", "tiff", "pbm", "jpg"])
def test_a_damaged_mask_is_read_or_refused(suffix, tmp_path):
    path, rng, refused = tmp_path / f"mask.{suffix}", np.random.default_rng(0), 0
    if suffix == "npy":
        np.save(path, WET[:6, :6])
    else:
        Image.fromarray(GRAY[10:16, 10:16]).save(path)
    whole = np.fromfile(path, dtype=np.uint8)
    for _ in range(100):
        damaged = whole.copy()
        damaged[rng.integers(len(whole))] = rng.integers(13)  # small, so that no picture grows large
        damaged[: None if rng.random() < 0.7 else rng.integers(len(whole))].tofile(path)
        try:
            assert read_mask(path).dtype == bool
        except sc.InputError:
            refused += 1
    assert refused
