"""Wirings in files."""

import json

import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.wiring.wiring import Control
from facecap_addon.formats.wiring import read_mixes, write_mixes

MIXES = {"jawOpen": {Control("key", 'あ "=1"'): 1.0, Control("rotation", "", "jaw", 2): -0.25}, "cheekPuff": {}}
HEADER = {"format": "facecap wiring", "version": 1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_wiring_is_read_as_it_was_written_and_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "mine.json"
    write_mixes(path, MIXES)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert read_mixes(path) == MIXES
    with pytest.raises(FaceCapError, match="exists"):
        write_mixes(path, {})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": ', "not JSON"),
        ("[1]", "no wiring"),
        (HEADER | {"version": 2, "curves": {}}, "format version 2"),
        (HEADER | {"curves": {"jaw": []}}, "no ARKit curve"),
        (HEADER | {"curves": {"jawOpen": [{"kind": "key", "name": "a", "gain": "1"}]}}, "each control of 'jawOpen'"),
        (HEADER | {"curves": {"jawOpen": [{"kind": "location", "bone": "a", "axis": 3, "gain": 1}]}}, "each control"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, content, message):
    (tmp_path / "bad.json").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(FaceCapError, match=message):
        read_mixes(tmp_path / "bad.json")
