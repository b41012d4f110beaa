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
from talking_head import ASSETS, assert_animated, assert_follows_the_jaw

THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
BUNDLED = ("scipy", "c3d", "threadpoolctl", "av", "ai_edge_litert")
DECLARED_BY_LITERT = ("backports", "flatbuffers", "tqdm", "typing_extensions", "google", "protobuf", "ml_dtypes")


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
def test_a_zip_has_wheels_for_one_python_and_says_for_which_blender(archives, checkout, python, label, versions):
    with zipfile.ZipFile(archives[python]) as contents:
        names = set(contents.namelist())
        assert "docs/video.md" in names
        manifest = tomllib.loads(contents.read("blender_manifest.toml").decode())
    wheels = {tuple(Path(name).name.split("-")[0:3:2]) for name in names if name.endswith(".whl")}
    tag = f"cp{python.replace('.', '')}"
    for_any_python = {("c3d", "py3"), ("threadpoolctl", "py3"), ("av", "cp311")}  # av uses the stable ABI.
    assert wheels == {("scipy", tag), ("ai_edge_litert", tag), *for_any_python}
    assert {f"assets/{name}" for name in ASSETS} <= names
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
def test_the_zip_works_in_a_blender_without_its_packages(archives, movie, python_without, run, tmp_path):
    take = write_c3d(tmp_path / "take.c3d", [[[1, 2, 3], [4, 5, 6]]] * 2, ["Chin", "Nose"])
    project(tmp_path / "batch", "a")
    script = Path(__file__).with_name("use_extension.py")
    run(
        python_without(*BUNDLED, *DECLARED_BY_LITERT),
        script,
        archives[THIS_PYTHON],
        take,
        tmp_path / "batch/jobs.toml",
        movie,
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
    assert not report["litert loaded before capture"]
    assert len(report["refusals"]) == 2
    assert all("not made for Intel Macs" in refusal for refusal in report["refusals"])
    assert_follows_the_jaw(report["jaw"])
    assert_follows_the_jaw(report["jaw in child"])
    assert report["animate"] == 0
    assert_animated(tmp_path)
