import json
import shutil
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from PIL import Image
from talking_head import ASSETS, assert_animated, assert_follows_the_jaw

CAPTURE = """
import json, os, sys
from facecap_addon import api
take = api.capture_video(sys.argv[1])
jaw = take.weights[:, [name.lower() for name in take.names].index("jawopen")]
with open("jaw.json", "w") as file:
    json.dump(jaw.tolist(), file)
os._exit(0)
"""


def test_a_built_wheel_runs_the_demo_and_captures_outside_the_checkout(checkout, movie, python_without, run, tmp_path):
    source = tmp_path / "source"  # A copy, because setuptools leaves its work beside the source.
    for name in ("facecap_addon", "scripts", "docs"):
        shutil.copytree(checkout / name, source / name)
    shutil.rmtree(source / "facecap_addon" / "assets")  # As in a fresh clone.
    for name in ("pyproject.toml", "LICENSE"):
        shutil.copy(checkout / name, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", source)
    shutil.rmtree(source)
    (wheel,) = (tmp_path / "dist").iterdir()
    with zipfile.ZipFile(wheel) as contents:
        assert {Path(name).name for name in contents.namelist() if name.startswith("facecap_addon/assets/")} == ASSETS
        assert {"facecap_addon/docs/video.md", "facecap_addon/docs/images/review.jpg"} <= set(contents.namelist())

    python = python_without()
    installing = run(python, "-m", "pip", "install", "--no-index", wheel)
    for name in ("bpy", "av", "ai-edge-litert"):
        assert f"already satisfied: {name}" in installing
    run(python.with_name("facecap"), "demo", "out")
    run(python, "-c", CAPTURE, movie)
    run(python.with_name("facecap"), "animate", movie, "-o", "out.glb", "--preview", "out.mp4")

    assert (tmp_path / "out" / "demo.blend").stat().st_size > 10_000
    with Image.open(tmp_path / "out" / "demo.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 10
    assert_follows_the_jaw(json.loads((tmp_path / "jaw.json").read_text()))
    assert_animated(tmp_path)


@pytest.mark.parametrize(
    ("system", "machine", "wanted"),
    [("linux", "x86_64", True), ("win32", "AMD64", True), ("darwin", "arm64", True), ("darwin", "x86_64", False)],
)
def test_litert_is_required_only_where_it_has_a_wheel(checkout, system, machine, wanted):
    requirements = map(Requirement, tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["dependencies"])
    (litert,) = (each for each in requirements if each.name == "ai-edge-litert")
    assert litert.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == wanted
