import numpy as np
import pytest
from PIL import Image

from facecap_addon.core.video.pictures import Square, crop
from facecap_addon.formats.video import open_video
from facecap_addon.formats.video.stretch import stretch_pictures
from facecap_addon.sample.acting import write_movie


@pytest.mark.parametrize("name", ["clip.mp4", "clip.mkv", "clip.ts", "clip_00.png"])
def test_a_stretch_has_the_pictures_of_its_rows(tmp_path, name):
    frames = [np.full((32, 32, 3), 6 * row, np.uint8) for row in range(40)]
    if name.endswith("png"):
        for row, frame in enumerate(frames):
            Image.fromarray(frame).save(tmp_path / f"clip_{row:02}.png")
    else:
        write_movie(tmp_path / name, frames, 30000 / 1001)
    video = open_video(tmp_path / name)
    pictures = stretch_pictures(video, range(27, 40), video.fps)
    greys = [crop(picture, Square(np.array([16, 16]), 8), 4)[..., 0].mean() for picture in pictures]
    assert (np.array(greys) / 6).round().tolist() == list(range(27, 40))
