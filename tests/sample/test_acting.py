import numpy as np
import pytest

from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import from_vectors, pose
from facecap_addon.core.models.head import Z_UP
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.formats.models.head import head_model
from facecap_addon.formats.video import open_video
from facecap_addon.sample.acting import acted_frames, film_acting


def test_the_movie_shows_the_weights_and_turns_at_its_rate(tmp_path):
    weights = np.zeros((3, len(CURVES)))
    weights[1, CURVES.index("jawOpen")] = 1
    rotations = from_vectors(np.array([[0, 0, 0], [0, 0, 0], [0, 0.5, 0]]))
    framing = film_acting(tmp_path / "acting.mp4", weights, rotations, fps=30000 / 1001, size=(120, 160))

    video = open_video(tmp_path / "acting.mp4")
    assert (video.size, video.count) == ((120, 160), 3)
    assert video.fps == pytest.approx(29.97, abs=1e-3)
    shown = np.array([picture.region((0, 0, 120, 160), 1)[..., :3] for _, picture in video.pictures()], float)
    assert np.abs(shown - list(acted_frames(weights, framing))).mean() < 3
    assert np.abs(shown[1] - shown[0])[80:].mean() > 5 * np.abs(shown[1] - shown[0])[:60].mean()
    # A turn to the face's own left carries its nose to the picture's right.
    vertices = head_model().mean @ Z_UP
    nose = pose(vertices[[vertices[:, 2].argmax()]], framing.rotations, framing.translations)
    assert project(framing.camera.matrix, nose)[:, 0, 0] == pytest.approx([60, 60, 97], abs=6)
