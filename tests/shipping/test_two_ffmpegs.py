"""Blender has an FFmpeg, and av brings another into the same process."""

import json
import sys

import numpy as np
import pytest

WITH_AV = """
import av
with av.open(sys.argv[1]) as container:
    pictures.append([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)][FRAME])
"""
WITH_BLENDER = """
import bpy
image = bpy.data.images.load(sys.argv[1])
width, height = image.size
image.scale(width, height, frame=FRAME + 1)
pictures.append(255 * np.reshape(image.pixels[:], (height, width, 4))[::-1, :, :3])
"""
START = "import json, os, sys, numpy as np; FRAME = 10; pictures = []"
END = """
with open("pictures.json", "w") as file:
    json.dump([picture[::4, ::4].tolist() for picture in pictures], file)
os._exit(0)
"""


@pytest.mark.blender
@pytest.mark.parametrize("order", [(WITH_AV, WITH_BLENDER), (WITH_BLENDER, WITH_AV)], ids=["av first", "bpy first"])
def test_each_decodes_after_the_other(order, movie, run, tmp_path):
    run(sys.executable, "-c", "".join([START, *order, *order, END]), movie)
    first, *others = np.array(json.loads((tmp_path / "pictures.json").read_text()))
    assert first.std() > 10
    assert np.abs(others - first).mean((1, 2, 3)).max() < 3  # Of 255: they round colours differently.
