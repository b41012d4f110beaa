import gc

import bpy
import numpy as np
import pytest
from movies import COUNT, H264, QUARTER_TURN, encoded, ffmpeg, flag, numbers, picture, write_sequence

from facecap_addon.core.errors import FaceCapError
from facecap_addon.scene import video
from facecap_addon.scene.pictures import render_picture
from facecap_addon.scene.video import clip_frames, file_source


def read_all(path, count=COUNT):
    return file_source(path).frames(range(count))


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
    return write_sequence(tmp_path)


def test_an_image_sequence_is_read_exactly(first):
    np.testing.assert_array_equal(list(read_all(first)), [picture(number) for number in range(COUNT)])
    assert not bpy.data.images


def test_sixteen_bit_pictures_keep_their_tones(first):
    deep = ffmpeg("-i", first.with_name("take2_012.png"), "-pix_fmt", "rgb48be", first.with_name("deep.png"))
    (frame,) = read_all(deep, 1)
    np.testing.assert_allclose(frame.astype(int), picture(5), atol=2)


@pytest.mark.parametrize(
    "options", [H264, ("-c:v", "libx265", "-x265-params", "log-level=none", "-crf", "8", "-pix_fmt", "yuv420p10le")]
)
def test_a_movie_is_read_frame_by_frame_while_its_cache_is_freed(first, options, monkeypatch):
    monkeypatch.setattr(video, "_MOST_CACHED", 4)
    frames = list(read_all(encoded(first, *options)))
    assert numbers(frames) == list(range(COUNT))
    np.testing.assert_allclose(frames[0][4, 4].astype(int), (255, 0, 0), atol=30)
    assert not bpy.data.images


@pytest.mark.parametrize("kind", ["sequence", "movie", "variable rate", "portrait"])
def test_a_clips_frames_are_those_that_blender_shows(first, kind):
    uneven = ("-vf", "setpts='(N+2*max(N-4,0))/25/TB'", "-vsync", "vfr") if kind == "variable rate" else ()
    path = first if kind == "sequence" else encoded(first, *uneven, *H264)
    if kind == "portrait":
        flag(path, QUARTER_TURN)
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
    unread, begun = read_all(path), read_all(path)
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
        read_all(broken)
    broken.write_text("not a movie")
    with pytest.raises(FaceCapError, match=r"cannot read.*broken\.mp4"):
        read_all(broken)
    with pytest.raises(FaceCapError, match=r"has no .*take2_019\.png"):
        clip_frames(bpy.data.movieclips.load(str(first)), [1, 13])
    assert not bpy.data.images
