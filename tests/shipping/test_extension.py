import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from marker_files import write_c3d


@pytest.fixture(scope="module")
def archive(checkout, tmp_path_factory):
    out = tmp_path_factory.mktemp("dist")
    script = checkout / "scripts" / "build_extension.py"
    subprocess.run([sys.executable, script, "--platform", "linux-x64", "--out", out], check=True)
    (built,) = out.iterdir()
    return built


def test_the_zip_has_scipy_for_both_pythons_and_no_numpy(archive, checkout):
    with zipfile.ZipFile(archive) as contents:
        names = set(contents.namelist())
        manifest = tomllib.loads(contents.read("blender_manifest.toml").decode())
    wheels = {tuple(Path(name).name.split("-")[0:3:2]) for name in names if name.endswith(".whl")}
    assert wheels == {("scipy", "cp311"), ("scipy", "cp313"), ("c3d", "py3"), ("threadpoolctl", "py3")}
    assert {"__init__.py", "LICENSE", "core/errors.py"} <= names
    assert not [name for name in names if name.endswith(".pyc")]
    project = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]
    assert (manifest["id"], manifest["version"]) == ("facecap_addon", project["version"])


@pytest.mark.blender
def test_the_zip_installs_and_solves_in_a_blender_without_scipy(archive, python_without, run, tmp_path):
    take = write_c3d(tmp_path / "take.c3d", [[[1, 2, 3], [4, 5, 6]]] * 2, ["Chin", "Nose"])
    script = Path(__file__).with_name("use_extension.py")
    run(python_without("scipy", "c3d", "threadpoolctl"), script, archive, take, "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["present before"] == []
    assert report["operators"] == ["FINISHED", "FINISHED"]
    assert report["keyed"]
    assert 0.01 < report["motion"] < 1  # As a fraction of the face's size.
    assert report["names"] == ["Chin", "Nose"]
    assert Path(report["scipy"]).is_relative_to(tmp_path / "blender")
