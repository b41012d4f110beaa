import shutil
import sys

import numpy as np
from PIL import Image


def test_a_built_wheel_runs_the_demo_outside_the_checkout(checkout, python_without, run, tmp_path):
    source = tmp_path / "source"  # A copy, because setuptools leaves its work beside the source.
    shutil.copytree(checkout / "facecap_addon", source / "facecap_addon")
    for name in ("pyproject.toml", "LICENSE"):
        shutil.copy(checkout / name, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", source)
    shutil.rmtree(source)
    (wheel,) = (tmp_path / "dist").iterdir()

    python = python_without()
    assert "already satisfied: bpy" in run(python, "-m", "pip", "install", "--no-index", wheel)
    run(python.with_name("facecap"), "demo", "out")

    assert (tmp_path / "out" / "demo.blend").stat().st_size > 10_000
    with Image.open(tmp_path / "out" / "demo.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 10
