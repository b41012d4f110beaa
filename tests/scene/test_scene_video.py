import gc
import shutil
import subprocess

import bpy
import numpy as np
import pytest

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.png import write_png
from facecap_addon.scene import video
from facecap_addon.scene.pictures import render_picture
from facecap_addon.scene.video import clip_frames, read_video

COUNT = 12
H264 = ("-c:v", "libx264", "-crf", "8", "-g", "5", "-pix_fmt", "yuv420p")


def picture(number):
    """Grey by its number, with a red top left corner."""
    pixels = np.full((64, 96, 3), 20 + 18 * number, np.uint8)
    pixels[:16, :16] = 255, 0, 0
    return pixels


def numbers(frames):
    return [round((frame[24:40, 24:40].mean() - 20) / 18) for frame in frames]


def ffmpeg(*arguments):
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)
    return arguments[-1]


def encoded(first, *options):
    return ffmpeg("-start_number", 7, "-i", first.with_name("take2_%03d.png"), *options, first.with_name("take.mp4"))


def shown(clip, frames):
    """The clip on scene frames, as Blender's compositor draws it."""
    scene = bpy.context.scene
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.collection.objects.link(scene.camera)
    scene.render.resolution_x, scene.render.resolution_y = clip.size
    scene.view_settings.view_transform, scene.render.dither_intensity = "Standard", 0
    if hasattr(scene, "compositing_node_group"):
        tree = scene.compositing_node_group = bpy.data.node_groups.new("Show", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        output = tree.nodes.new("NodeGroupOutput")
    else:
        scene.use_nodes = True
        tree = scene.node_tree
        tree.nodes.clear()
        output = tree.nodes.new("CompositorNodeComposite")
    source = tree.nodes.new("CompositorNodeMovieClip")
    source.clip = clip
    tree.links.new(source.outputs[0], output.inputs[0])
    for frame in frames:
        scene.frame_set(frame)
        yield render_picture(scene)


@pytest.fixture
def first(blank_scene, tmp_path):
    for number in range(COUNT):
        write_png(tmp_path / f"take2_{number + 7:03}.png", picture(number))
    return tmp_path / "take2_007.png"


def test_an_image_sequence_is_read_exactly(first):
    np.testing.assert_array_equal(list(read_video(first)), [picture(number) for number in range(COUNT)])
    assert not bpy.data.images


def test_sixteen_bit_pictures_keep_their_tones(first):
    deep = ffmpeg("-i", first.with_name("take2_012.png"), "-pix_fmt", "rgb48be", first.with_name("deep.png"))
    (frame,) = read_video(deep)
    np.testing.assert_allclose(frame.astype(int), picture(5), atol=2)


@pytest.mark.parametrize(
    "options", [H264, ("-c:v", "libx265", "-x265-params", "log-level=none", "-crf", "8", "-pix_fmt", "yuv420p10le")]
)
def test_a_movie_is_read_frame_by_frame_while_its_cache_is_freed(first, options, monkeypatch):
    monkeypatch.setattr(video, "_MOST_CACHED", 4)
    frames = list(read_video(encoded(first, *options)))
    assert numbers(frames) == list(range(COUNT))
    np.testing.assert_allclose(frames[0][4, 4].astype(int), (255, 0, 0), atol=30)
    assert not bpy.data.images


@pytest.mark.parametrize("kind", ["sequence", "movie", "variable rate", "portrait"])
def test_a_clips_frames_are_those_that_blender_shows(first, kind):
    uneven = ("-vf", "setpts='(N+2*max(N-4,0))/25/TB'", "-vsync", "vfr") if kind == "variable rate" else ()
    path = first if kind == "sequence" else encoded(first, *uneven, *H264)
    if kind == "portrait":
        data = path.read_bytes()
        level, turned = (
            (np.array([*matrix, 0, 0, 0, 1 << 14]) << 16).astype(">i4").tobytes()
            for matrix in ((1, 0, 0, 0, 1), (0, 1, 0, -1, 0))
        )
        track = data.index(b"tkhd")
        path.write_bytes(data[:track] + data[track:].replace(level, turned, 1))
    clip = bpy.data.movieclips.load(str(path))
    clip.frame_start, clip.frame_offset = 20, 2
    frames = [27, 20, 21, 25, 24, 24, 23, 19]
    ours, blenders = list(clip_frames(clip, frames)), list(shown(clip, frames))
    assert numbers(ours) == numbers(blenders)
    assert len(set(numbers(ours))) > 3
    assert np.abs(np.array(ours, int) - blenders).mean() < 2
    if kind == "portrait" and bpy.app.version >= (4, 5):
        assert ours[0].shape == (96, 64, 3)


def test_an_abandoned_stream_leaves_nothing(first):
    path = encoded(first, *H264)
    unread, begun = read_video(path), read_video(path)
    next(begun)
    del unread, begun
    gc.collect()
    assert not bpy.data.images


def test_a_stream_outlives_the_file_it_began_in(first):
    frames = clip_frames(bpy.data.movieclips.load(str(encoded(first, *H264))), [1, 2, 3])
    next(frames)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    assert numbers(frames) == [1, 2]
    assert not bpy.data.images


def test_unreadable_files_are_refused_at_the_call(first):
    broken = first.with_name("broken.mp4")
    with pytest.raises(FaceCapError, match="no video at"):
        read_video(broken)
    broken.write_text("not a movie")
    with pytest.raises(FaceCapError, match=r"cannot read.*broken\.mp4"):
        read_video(broken)
    with pytest.raises(FaceCapError, match=r"has no .*take2_019\.png"):
        clip_frames(bpy.data.movieclips.load(str(first)), [1, 13])
    assert not bpy.data.images
