"""The front door in a real window, 800 pixels high."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="module")
def report(in_window, acted_movie, tmp_path_factory):
    # The system's Blender has its own numpy and scipy, and lacks only these.
    wheels = tmp_path_factory.mktemp("wheels")
    for package in ("av", "ai_edge_litert"):
        for folder in Path(find_spec(package).origin).parents[1].glob(f"{package}*"):
            (wheels / folder.name).symlink_to(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FACECAP_TEST_WHEELS", str(wheels))
        patch.setenv("FACECAP_TEST_MOVIE", str(acted_movie))
        return in_window("play_animate.py", height=800)


def green_shares(report, name):
    """Of the video's editor, and of the window to its right."""
    colours = np.array(Image.open(report["folder"] / f"{name}.png").convert("RGB"), int)
    green = colours[..., 1] - colours[..., ::2].max(-1) > 150
    edge = report["video"][0] + report["video"][2]
    return green[:, :edge].mean(), green[:, edge:].mean()


def test_three_clicks_and_space_play_the_framed_character(report):
    assert (report["clicks"], report["playing"]) == (3, True)
    assert report["animated"][0] == "Animated 'Rig' with 'acted' on frames 1 to 14."
    assert "Check the frames listed under Takes." in report["animated"]
    low, high = np.array(report["face"])
    assert low[1] > 0
    assert high[1] < 1
    assert high[1] - low[1] > 0.35
    assert 0.4 < (low[0] + high[0]) / 2 < 0.6


def test_the_main_button_and_its_message_fit(report):
    window, below_the_message = report["heights"]
    assert 0 < below_the_message < window <= 800


def test_a_job_names_its_stages_and_esc_stops_it(report):
    assert report["stages"][0] == "Finding the face"
    assert report["stages"][-1] == "Solving the face"
    assert report["stopped"] == [["Cancelled; nothing was changed."], 1]


def test_the_video_keeps_in_step_with_a_moved_take_at_another_rate_and_comes_back(report):
    assert green_shares(report, "frame_37")[0] < 0.001
    assert green_shares(report, "frame_43")[0] > 0.3
    assert report["no room"][0].startswith("There is no room for the video.")
    assert report["back"] == [True, 0]
    assert report["room"] > 0.9


def test_a_dragged_lip_opens_the_characters_jaw(report):
    assert not report["missed"]
    assert report["corrected"] == ["Solved frames 31-47 of 'acted' again."]
    assert report["jaw"][0] < 0.05
    assert report["jaw"][1] > 0.2


def test_a_slider_tries_a_curve(report):
    assert report["tried"] > 0.3


def test_the_actors_head_has_the_video_behind_it(report):
    assert report["shown"] == ["Made 'Actor' on frames 1 to 27. Look through 'Actor Camera'."]
    assert green_shares(report, "head_7")[1] < 0.001
    assert green_shares(report, "head_13")[1] > 0.02
