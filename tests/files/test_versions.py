import json

import pytest

import stencilcolor as sc
from stencilcolor.files.results.versions import version_of
from support import ROOT

FIXTURES = ROOT / "tests" / "files"


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("version*/*.json")), ids=lambda path: path.stem)
def test_a_stored_result_opens_and_is_saved_again_in_its_own_version(path, tmp_path):
    stored, loaded = json.loads(path.read_text()), sc.load(path)
    assert sc.verify(loaded).bound == "confirmed"
    sc.save(loaded, tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert f"version{again['version']}" == path.parent.name
    assert again | {"reason": ""} == stored | {"reason": ""}


@pytest.mark.parametrize(
    "change",
    [
        {"other": 1},
        {"rule": {"kind": "other"}},
        {"evidence": {"kind": "other"}},
        {"evidence": {"kind": "trivial", "other": 1}},
    ],
)
def test_whatever_version_1_lacks_needs_version_2(change):
    record = {"kind": "tile", "evidence": {"kind": "trivial"}}
    assert (version_of(record), version_of(record | change)) == (1, 2)
