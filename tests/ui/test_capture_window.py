"""The Capture section in a real window."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image


def green_share(path):
    colours = np.array(Image.open(path).convert("RGB"), int)
    return (colours[..., 1] - colours[..., ::2].max(-1) > 150).mean()


def test_a_click_captures_and_another_makes_the_head(in_window, acted_movie, tmp_path, monkeypatch):
    # The system's Blender has its own numpy and scipy, and lacks only these.
    for package in ("av", "ai_edge_litert"):
        for folder in Path(find_spec(package).origin).parents[1].glob(f"{package}*"):
            (tmp_path / folder.name).symlink_to(folder)
    monkeypatch.setenv("FACECAP_TEST_WHEELS", str(tmp_path))
    monkeypatch.setenv("FACECAP_TEST_MOVIE", str(acted_movie))
    report = in_window("play_capture.py")
    assert report["stopped"] == [["Cancelled; nothing was changed."], 0]
    assert report["captured"][0] == "Captured 14 frames of acted.mp4 at 12 a second."
    assert "lost on frames 7-8" in report["captured"][1]
    assert report["shown"] == ["Made 'Actor' on frames 1 to 27. Look through 'Actor Camera'."]
    assert green_share(report["folder"] / "frame_7.png") < 0.001
    assert green_share(report["folder"] / "frame_13.png") > 0.02
