"""Captures of real people. The frames with shut eyes are model-labelled."""

import json

import numpy as np
import pytest

from facecap_addon.core.progress import silent
from facecap_addon.formats.video import open_video
from facecap_addon.workflows.performance.solving import CaptureSettings, capture_file


@pytest.fixture
def capture(real_data):
    return lambda name: capture_file(open_video(real_data / "video/real" / name), CaptureSettings(), silent).performance


@pytest.mark.parametrize("name", ["beard", "hand"])
def test_real_blinks_close(capture, real_data, name):
    take = capture(f"{name}.mp4")
    both = np.minimum(take.curve("eyeBlinkLeft"), take.curve("eyeBlinkRight"))
    shut = json.loads((real_data / "video/real/blinks.json").read_text())[name]
    assert min(both[max(frame - 2, 0) : frame + 3].max() for frame in shut) > 0.9
    assert np.median(both) < 0.3
    if name == "hand":  # it is over the mouth on these frames
        assert take.confidence[80:210].max() < 0.8
        assert np.abs(np.diff(take.curve("jawOpen")[80:210])).max() < 0.01


def test_the_woman_in_the_crowd_is_followed_though_she_starts_hidden(capture):
    take = capture("crowd.mp4")
    assert take.lost[:6].all()
    assert not take.lost[14:].any()
    assert take.pixels[..., 0].max() < 700


def test_nothing_moves_by_itself_after_a_cut(capture):
    take = capture("cut.mov")
    assert take.lost[70:].all()
    assert np.allclose(take.rotations[70:], take.rotations[70])
    assert take.weights[-1].max() < 0.01 < 0.5 < take.weights[55].max()
