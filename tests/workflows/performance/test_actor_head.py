"""The actor's own head, judged by what the saved file plays."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from acted_takes import FPS, FRAMES, SIZE, SPOT, WARM
from blender_tools import add_object, played, save_and_reopen, snapshot
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from facecap_addon import api
from facecap_addon.core.performance.arkit import CURVES
from facecap_addon.scene.pictures import image_pixels
from facecap_addon.workflows.performance.head import plan_head


def pixels_of(take, frame):
    """The tied points in the footage's pixels, where that is fitted inside the scene's picture."""
    scene = bpy.context.scene
    points = take.actor.ties[:468].of(played(bpy.data.objects["Actor"], [frame])[0])
    shares = np.array([world_to_camera_view(scene, bpy.data.objects["Actor Camera"], Vector(p))[:2] for p in points])
    picture = np.array([scene.render.resolution_x, scene.render.resolution_y])
    return (shares - 0.5) * (1, -1) * picture / (picture / SIZE).min() + np.divide(SIZE, 2)


@pytest.mark.parametrize(
    ("users_picture", "step", "unit"), [(None, 1, 1), ((1920, 1080), 2, 0.01), ((500, 1000), 5, 1)]
)
def test_the_head_lines_up_with_the_footage_in_real_time(blank_scene, acted_take, tmp_path, users_picture, step, unit):
    blank_scene.frame_start = 101
    blank_scene.render.fps = step * FPS
    blank_scene.unit_settings.scale_length = unit
    if users_picture:
        blank_scene.camera = add_object("Mine", bpy.data.cameras.new("Mine"))
        blank_scene.render.resolution_x, blank_scene.render.resolution_y = users_picture
    api.show_actor(acted_take, texture_size=32)
    save_and_reopen(tmp_path)

    scene = bpy.context.scene
    assert scene.camera.name == ("Mine" if users_picture else "Actor Camera")
    assert (scene.render.resolution_x, scene.render.resolution_y) == (users_picture or SIZE)
    head = bpy.data.objects["Actor"]
    assert head.data.shape_keys.key_blocks.keys()[1:] == list(CURVES)
    assert 0.12 < head.dimensions.x * unit < 0.25
    clip = bpy.data.objects["Actor Camera"].data.background_images[0].clip
    for row in (0, 4, FRAMES - 1):
        frame = 101 + step * row
        assert np.linalg.norm(pixels_of(acted_take, frame) - acted_take.pixels[row], axis=1).mean() < 1
        scene.frame_set(frame)
        assert frame - clip.frame_start + clip.frame_offset == row
        assert head.data.shape_keys.key_blocks["jawOpen"].value == pytest.approx(
            acted_take.curve("jawOpen")[row], abs=1e-5
        )


def test_the_texture_has_the_footages_face_and_the_rest_matches_it(blank_scene, acted_take):
    head = api.show_actor(acted_take, texture_size=256)
    image = head.active_material.node_tree.nodes.active.image
    assert image.packed_file
    actor = acted_take.actor
    u, v = (actor.uv.mean(1) * 256).astype(int).T
    colours = image_pixels(image)[255 - v, u].astype(float)
    places = actor.vertices[actor.triangles].mean(1)
    paints = actor.colours[actor.triangles].mean(1)
    assert np.abs(colours[np.linalg.norm(places - (0, 0.088, 0.112), axis=1) < 0.015] - SPOT).max(1).min() < 50
    back = colours[places[:, 2] < -0.03]
    assert np.abs(back / back[:, :1] - WARM * (1, 0.75, 0.625)).max() < 0.1
    whites = colours[paints.min(1) > 0.8]
    assert (whites.min(1) > 0.85 * whites.max(1)).mean() > 0.95
    assert np.median(whites) > 140
    assert (colours[:, 1] - colours[:, 0] < 50).all(), "the green of the lost frames"


def test_a_second_head_leaves_the_first_alone(blank_scene, acted_take):
    api.show_actor(acted_take, texture_size=16)
    first = played(bpy.data.objects["Actor"], [5])
    assert api.show_actor(replace(acted_take, weights=0 * acted_take.weights), texture_size=16).name == "Actor.001"
    np.testing.assert_array_equal(played(bpy.data.objects["Actor"], [5]), first)
    assert blank_scene.camera.name == "Actor Camera"


def test_without_footage_uvs_or_a_sure_frame_the_head_has_the_models_colours(blank_scene, acted_take):
    for changes, message in (
        ({"footage": "/gone/a.mp4"}, "a.mp4 is missing"),
        ({"actor": replace(acted_take.actor, uv=None)}, "no UV map"),
        ({"confidence": 0 * acted_take.confidence}, "unsure on every frame"),
    ):
        with pytest.warns(api.FaceCapWarning, match=message):
            assert api.show_actor(replace(acted_take, **changes)).data.color_attributes


def test_a_failure_leaves_no_trace(blank_scene, acted_take):
    def cancel(share):
        raise api.Cancelled

    before = snapshot()
    for take, options, message in (
        (api.Performance(["jawOpen"], [[1]], 30), {}, "only curves"),
        (acted_take, {"texture_size": 3}, "from 8 to 4096"),
        (acted_take, {"progress": cancel, "texture_size": 16}, "Cancelled"),
        (replace(acted_take, framing=replace(acted_take.framing, size=(64, 64))), {}, "captured at 64 x 64"),
    ):
        with pytest.raises(api.FaceCapError, match=message):
            api.show_actor(take, **options)
    # The camera is refused after the head was made and keyed.
    job = plan_head(blank_scene, replace(acted_take, framing=replace(acted_take.framing, focal=1.0)))
    with pytest.raises(api.FaceCapError, match="lens under 1 mm"):
        job.write(np.zeros((8, 8, 3), np.uint8))
    assert snapshot() == before
