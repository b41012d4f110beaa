"""Pins, the neutral frame and blinks that come from landmarks, on footage of the built-in head."""

import json
import sys
from dataclasses import replace

import bpy
import numpy as np
import pytest
from blender_tools import blank_clip, save_and_reopen
from real_character import played_weights

from facecap_addon.cli.runner import run_command
from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.mesh import vertex_normals
from facecap_addon.core.geometry.rigid import from_vectors
from facecap_addon.core.geometry.shading import shade
from facecap_addon.core.video.skin.lids import blink_values
from facecap_addon.formats.models.head import head_model
from facecap_addon.formats.png import write_png
from facecap_addon.sample import staging
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.head import Head
from facecap_addon.scene.settings.pins import DEFAULT_PINS
from facecap_addon.workflows.job.worker import Worker
from facecap_addon.workflows.video.dots import solve_dots
from facecap_addon.workflows.video.setup import saved_setup
from facecap_addon.workflows.video.skin import plan_skin, track_skin

SIZE = (320, 320)
CAMERA = camera_matrix(0, 0.6, 620, SIZE)
KEYS = ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight", "eyeWideLeft", "mouthSmileLeft")
# The take starts with shut eyes, an open mouth and a turn. It rests on frames 4 to 6, blinks on 7 and winks on 9.
JAW = (0.5, 0.35, 0.2, 0, 0, 0, 0, 0.2, 0.3, 0.3)
LEFT = (1, 0, 0, 0, 0, 0, 1, 0, 1, 0)
RIGHT = (1, 0, 0, 0, 0, 0, 1, 0, 0, 0)
YAW = (0.2, 0.14, 0.07, 0, 0, 0, 0, 0, 0, 0)
ops = bpy.ops.facecap


@pytest.fixture(scope="module")
def head():
    model = head_model()
    deltas = model.shapes[[model.shape_names.index(name) for name in KEYS]]
    vertices = model.mean - np.average(model.mean, 0, np.abs(deltas).sum((0, 2))) * (0, 0, 1)
    freckles = np.random.default_rng(0).uniform(0.85, 1, (len(vertices), 1))
    return Head(vertices, model.triangles, vertices[:, ::2], model.color_mean * freckles, KEYS, deltas, {}, {})


@pytest.fixture(scope="module")
def posed(head):
    shapes = head.vertices + np.tensordot(np.c_[JAW, LEFT, RIGHT], head.deltas[:3], 1)
    return shapes @ from_vectors(np.outer(YAW, (0, 0, 1))).swapaxes(1, 2)


@pytest.fixture(scope="module")
def film(head, posed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    for frame, vertices in enumerate(posed, 1):
        write_png(folder / f"bare_{frame:02}.png", shade(vertices, head.triangles, head.colors, CAMERA, SIZE))
    return folder / "bare_01.png"


@pytest.fixture
def saved(addon, head, film):
    addon.frame_end = len(JAW)
    saved = addon.facecap
    saved.path = "VIDEO"
    saved.character.mesh = staging.add_character(addon, "Character", head)
    shot = saved.shots.add()
    shot.clip, shot.camera = staging.add_shot(addon, "Phone", film, CAMERA)
    return saved


def shots(saved):
    return [(shot.clip, shot.camera) for shot in saved.shots]


def pin_misses(saved, posed):
    """Pixels from each pin to where its vertex truly is on the neutral frame."""
    pins = saved.character.pins
    truth = project(CAMERA, posed[saved.character.neutral_frame - 1, [pin.vertex for pin in pins]])
    return np.linalg.norm([(pin.position[0], 1 - pin.position[1]) for pin in pins] * np.array(SIZE) - truth, axis=1)


def lids():
    return played_weights(bpy.data.objects["Character"], KEYS[1:3])


def nearest_vertex(head, pixel):
    front = np.flatnonzero(head.vertices[:, 1] < head.vertices[:, 1].min() + 0.05)
    return int(front[np.linalg.norm(project(CAMERA, head.vertices[front]) - pixel, axis=1).argmin()])


def test_track_skin_needs_no_pins_and_its_blinks_close(saved, posed, tmp_path):
    Worker("Skin", plan_skin(saved_setup(bpy.context.scene))).finish()
    save_and_reopen(tmp_path)
    saved = bpy.context.scene.facecap
    assert saved.character.neutral_frame in (4, 5, 6)
    assert [pin.name for pin in saved.character.pins if pin.placed][:6] == list(DEFAULT_PINS)
    assert pin_misses(saved, posed).max() < 5
    np.testing.assert_allclose(lids()[:8], np.c_[LEFT, RIGHT][:8], atol=0.15)
    assert lids()[8, 0] > 0.7 > 0.3 > lids()[8, 1]
    jaw, wide = played_weights(saved.character.mesh, ["jawOpen", "eyeWideLeft"]).T
    np.testing.assert_allclose(jaw, JAW, atol=0.15)
    assert wide[6] < 0.02


def test_the_users_pins_neutral_frame_and_held_keys_win(saved, head, posed):
    character = saved.character
    character.neutral_frame = 6
    ops.add_pin()
    nose = character.pins[2]
    nose.vertex = int(head.vertices[:, 1].argmin())
    x, y = project(CAMERA, head.vertices[[nose.vertex]])[0] / SIZE
    nose.position, nose.placed = (x + 0.004, 1 - y), True
    before = nose.vertex, nose.position[:]
    ops.add_pin()
    character.pins[6].vertex = nearest_vertex(head, (x * SIZE[0] + 35, y * SIZE[1]))  # a cheek, which has no name
    key = character.mesh.data.shape_keys.key_blocks["eyeBlinkLeft"]
    key.value = 0.25
    key.keyframe_insert("value", frame=7)
    character.hold = True
    ops.track_skin()
    assert (character.neutral_frame, character.pins[2].vertex, character.pins[2].position[:]) == (6, *before)
    assert [pin.placed for pin in character.pins] == [True] * 7
    assert pin_misses(saved, posed).max() < 5
    np.testing.assert_allclose(lids()[6], (0.25, 1), atol=0.1)


def test_found_pins_follow_a_new_neutral_frame_through_the_command(saved, posed, tmp_path, capsys):
    path = tmp_path / "take.blend"
    bpy.context.scene.frame_end = 5
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    for words, frames in (([], (4, 5)), (["--neutral-frame", "2"], (2,))):
        run_command(["track", "skin", str(path), "-o", str(path), "--overwrite", "--json", *words])
        assert json.loads(capsys.readouterr().out.splitlines()[-1])["neutral_frame"] in frames
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert bpy.context.scene.facecap.character.neutral_frame == 2
    assert pin_misses(bpy.context.scene.facecap, posed).mean() < 3


def test_dots_need_no_pins_and_the_console_leaves_the_panel_alone(saved, head, posed, tmp_path):
    front = np.flatnonzero(
        (vertex_normals(head.vertices, head.triangles)[:, 1] < -0.6)
        & (head.vertices[:, 1] < head.vertices[:, 1].min() + 0.04)
    )
    dots = [front[0]]
    while len(dots) < 30:
        dots.append(front[np.linalg.norm(head.vertices[front, None] - head.vertices[dots], axis=-1).min(1).argmax()])
    centres = np.dstack(np.meshgrid(*map(np.arange, SIZE))) + 0.5
    for frame, vertices in enumerate(posed, 1):
        away = np.linalg.norm(centres[:, :, None] - project(CAMERA, vertices[dots]), axis=-1).min(2, keepdims=True)
        paint = (2.5 - away).clip(0, 1)
        picture = (1 - paint) * shade(vertices, head.triangles, head.colors, CAMERA, SIZE) + paint * (20, 160, 40)
        write_png(tmp_path / f"dots_{frame:02}.png", picture.astype(np.uint8))
    saved.shots[0].clip = bpy.data.movieclips.load(str(tmp_path / "dots_01.png"))
    solve_dots(saved.character.mesh, shots(saved), color=(20, 160, 40))
    assert not saved.character.pins
    assert not saved.character.is_property_set("neutral_frame")
    save_and_reopen(tmp_path)
    np.testing.assert_allclose(played_weights(bpy.data.objects["Character"], ["jawOpen"])[:, 0], JAW, atol=0.1)


def test_without_the_network_pins_are_asked_for_and_then_do(saved, monkeypatch):
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 4, 7
    ops.track_skin()
    setup = saved_setup(bpy.context.scene)
    monkeypatch.setitem(sys.modules, "ai_edge_litert.interpreter", None)
    with pytest.raises(FaceCapError, match=r"no pins.*ai-edge-litert.*Pin the eye corners"):
        track_skin(setup.character, setup.shots)
    outcome = plan_skin(setup).run()
    assert (outcome.figures["measured_blinks"], outcome.notes) == (False, ())


def test_a_job_that_finds_no_face_or_is_cancelled_changes_nothing(saved, head, tmp_path):
    def cancel(share):
        if share > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        plan_skin(saved_setup(bpy.context.scene)).run(cancel)
    saved.shots[0].clip = blank_clip(tmp_path, frames=2)
    with pytest.raises(RuntimeError, match=r"no face was found in it\. Pin the eye corners"):
        ops.track_skin()
    flat = replace(head, vertices=head.vertices * (1, 1, 0.05))
    saved.character.mesh = staging.add_character(bpy.context.scene, "Flat", flat)
    with pytest.raises(RuntimeError, match="no face was found on its mesh"):
        ops.track_skin()
    assert not saved.character.pins
    assert not saved.character.is_property_set("neutral_frame")
    assert not bpy.data.actions


def test_a_key_for_both_eyes_blinks_but_does_not_wink():
    closures = np.array([[1.0, 1], [1, 0]])
    np.testing.assert_array_equal(blink_values(["Jaw", "Blink"], closures), [[np.nan, 1], [np.nan, 0]])
    sided = blink_values(["Blink", "Blink_R", "face.eyeBlinkLeft"], closures)
    np.testing.assert_array_equal(sided, [[np.nan, 1, 1], [np.nan, 0, 1]])
