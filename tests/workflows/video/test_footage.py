"""The jobs' own decoding, against Blender's."""

import sys

import bpy
import numpy as np
import pytest
from movies import COUNT, H264, HEVC_10_BIT, QUARTER_TURN, UNEVEN, encoded, ffmpeg, flag, numbers, write_sequence

from facecap_addon.core.errors import FaceCapError
from facecap_addon.scene.video import clip_frames, file_source
from facecap_addon.workflows.video.footage import clip_range, clip_readers, read_video

JITTER = ("-vf", "settb=1/600,setpts='(N+0.4*sin(N))/25/TB'", "-vsync", "vfr", "-enc_time_base", "1/600")
FOOTAGE = {
    "sequence": lambda first: first,
    "JPEG": lambda first: encoded(first, "-q:v", 2, name="%02d.jpg").with_name("01.jpg"),
    "OpenEXR": lambda first: encoded(first, name="%02d.exr").with_name("01.exr"),
    "B-frames": lambda first: encoded(first, *H264, "-x264-params", "b-adapt=0:scenecut=0:open-gop=1"),
    "variable rate": lambda first: encoded(first, *UNEVEN, *H264),
    "jitter": lambda first: encoded(first, *JITTER, *H264),
    "Matroska": lambda first: encoded(first, "-vf", "setpts=N*1001/30000/TB", "-r", "30000/1001", *H264, name="a.mkv"),
    "late start": lambda first: encoded(first, *H264, "-output_ts_offset", 1.3),
    "transport stream": lambda first: encoded(first, *H264, name="take.ts"),
    "trimmed": lambda first: ffmpeg("-ss", 0.1, "-i", encoded(first, *H264), "-c", "copy", first.with_name("cut.mp4")),
    "portrait": lambda first: flag(encoded(first, *H264), QUARTER_TURN),
    "mirrored": lambda first: flag(encoded(first, *H264), (-1, 0, 0, 1)),
    "wide pixels": lambda first: encoded(first, "-vf", "setsar=3/2", *H264),
    "10-bit": lambda first: encoded(first, *HEVC_10_BIT),
    "guessed times": lambda first: encoded(first, *H264, name="take.avi"),
}


@pytest.fixture
def first(blank_scene, tmp_path):
    return write_sequence(tmp_path)


@pytest.mark.parametrize("kind", FOOTAGE)
def test_a_job_reads_what_blender_shows_in_any_order(first, kind):
    clip = bpy.data.movieclips.load(str(FOOTAGE[kind](first)))
    clip.frame_start, clip.frame_offset = 20, 2
    frames = clip_range(clip)
    shown = dict(zip(frames, clip_frames(clip, frames), strict=True))
    assert len(set(numbers(shown.values()))) >= 9
    (read,), feed = clip_readers([clip])
    if kind != "10-bit" or bpy.app.version >= (4, 5):
        assert (feed is not None) == (kind == "guessed times")
    for order in (frames, frames[::-1], frames[1::4], [25, 20, 21, 24, 24, 19]):
        ours = np.array(list(read(order)), int)
        assert numbers(ours) == numbers(shown[frame] for frame in order)
        assert np.abs(ours - [shown[frame] for frame in order]).mean() < (1 if kind in ("JPEG", "10-bit") else 0.01)


@pytest.mark.parametrize("kind", ["sequence", "JPEG", "variable rate", "portrait"])
def test_read_video_gives_blenders_pixels(first, kind):
    path = FOOTAGE[kind](first)
    source = file_source(path)
    bpy.ops.wm.save_as_mainfile(filepath=str(first.with_name("take.blend")))
    frames = list(read_video(f"//{path.name}"))
    np.testing.assert_array_equal(frames, list(source.frames(range(source.length or COUNT))))
    assert all(frame.flags.c_contiguous and frame.flags.writeable for frame in frames)
    assert not bpy.data.images
    assert not bpy.data.movieclips


def test_without_av_blender_decodes(first, monkeypatch):
    path = encoded(first, *H264)
    monkeypatch.setitem(sys.modules, "av", None)
    assert numbers(read_video(path)) == list(range(COUNT))


def test_a_gap_in_a_sequence_is_named_before_any_frame_is_read(first):
    (read,), _ = clip_readers([bpy.data.movieclips.load(str(first))])
    with pytest.raises(FaceCapError, match=r"has no .*take2_019\.png"):
        read([1, 13])
