import importlib
import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from batch_tools import project
from marker_files import write_c3d

THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@pytest.fixture(scope="module")
def archives(checkout, tmp_path_factory):
    """The zips for Linux, by the Python that each is for."""
    out = tmp_path_factory.mktemp("dist")
    script = checkout / "scripts" / "build_extension.py"
    subprocess.run([sys.executable, script, "--platform", "linux-x64", "--out", out], check=True)
    older, newer = sorted(out.iterdir())
    return {"3.11": older, "3.13": newer}


@pytest.mark.parametrize(
    ("python", "label", "versions"),
    [("3.11", "4.2-to-5.0", ("4.2.0", "5.1.0")), ("3.13", "5.1-and-later", ("5.1.0", None))],
)
def test_a_zip_has_scipy_for_one_python_and_says_for_which_blender(archives, checkout, python, label, versions):
    with zipfile.ZipFile(archives[python]) as contents:
        names = set(contents.namelist())
        manifest = tomllib.loads(contents.read("blender_manifest.toml").decode())
    wheels = {tuple(Path(name).name.split("-")[0:3:2]) for name in names if name.endswith(".whl")}
    assert wheels == {("scipy", f"cp{python.replace('.', '')}"), ("c3d", "py3"), ("threadpoolctl", "py3")}
    assert {"__init__.py", "LICENSE", "core/errors.py"} <= names
    assert not [name for name in names if name.endswith(".pyc")]
    version = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]
    assert (manifest["id"], manifest["version"], manifest["platforms"]) == ("facecap_addon", version, ["linux-x64"])
    assert (manifest["blender_version_min"], manifest.get("blender_version_max")) == versions
    assert archives[python].name == f"facecap_addon-{version}-linux-x64-blender-{label}.zip"


def test_a_wheel_is_left_out_only_where_it_is_absent(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "scripts")
    targets = importlib.import_module("extension_targets")
    monkeypatch.setattr(targets, "WHEELS", (targets.Wheel("extra==1", absent_on=("macos-x64",)),))
    assert [target.platform for target in targets.TARGETS if not target.requirements()] == ["macos-x64"]


@pytest.mark.blender
def test_the_zip_installs_and_solves_in_a_blender_without_scipy(archives, python_without, run, tmp_path):
    take = write_c3d(tmp_path / "take.c3d", [[[1, 2, 3], [4, 5, 6]]] * 2, ["Chin", "Nose"])
    project(tmp_path / "batch", "a")
    script = Path(__file__).with_name("use_extension.py")
    run(
        python_without("scipy", "c3d", "threadpoolctl"),
        script,
        archives[THIS_PYTHON],
        take,
        tmp_path / "batch/jobs.toml",
        "report.json",
    )
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["present before"] == []
    assert report["operators"] == ["FINISHED", "FINISHED"]
    assert report["keyed"]
    assert 0.01 < report["motion"] < 1  # As a fraction of the face's size.
    assert report["in child"].startswith("Solved 120 frames")
    assert report["names"] == ["Chin", "Nose"]
    assert report["batch"] == 0, report["log"]
    assert "INFO cli.command: Finished prior" in report["log"]
    assert Path(report["scipy"]).is_relative_to(tmp_path / "blender")
