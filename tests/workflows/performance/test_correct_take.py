"""Putting points of a take's mesh right, on a movie that misleads the capture."""

import json
from dataclasses import replace
from functools import partial

import bpy
import numpy as np
import pytest
from blender_tools import snapshot
from figures import lone_head, take
from misled_takes import FLUNG, FPS, JAW, MASKED, WIDEST, pictures, script, true_pixels

from facecap_addon import api, cli
from facecap_addon.core.errors import Cancelled, FaceCapError, FaceCapWarning
from facecap_addon.core.geometry.rigid import to_vectors
from facecap_addon.core.performance.corrections import HANDLES, stretches_around
from facecap_addon.sample.acting import write_movie
from facecap_addon.scene import versions
from facecap_addon.scene.storage import texts
from facecap_addon.workflows.performance import correcting
from facecap_addon.workflows.performance.capture import plan_video_capture
from facecap_addon.workflows.performance.corrections import KEY, kept_corrections

START = 100  # the take's first frame; the scene has twice the movie's rate
ops = bpy.ops.facecap
pytestmark = pytest.mark.filterwarnings("ignore:No control of")


@pytest.fixture(scope="module")
def misled(tmp_path_factory):
    path = tmp_path_factory.mktemp("misled") / "misled.mp4"
    write_movie(path, pictures(), FPS)
    return plan_video_capture(path).run().value


@pytest.fixture(scope="module")
def truth():
    """The true places of some handles on a row, by its frame."""
    pixels = true_pixels()
    return lambda row, *names: {START + 2 * row: {name: tuple(pixels[name][row]) for name in names}}


@pytest.fixture
def head(blank_scene, misled):
    head = lone_head()
    api.animate(head, misled, start=START)
    return head


def stored():
    return api.load_performance("misled")


def jaw_error(head, rows):
    """Of the character's own shape key, as it plays."""
    played = []
    for row in range(rows.start, rows.stop):
        bpy.context.scene.frame_set(START + 2 * row)
        played.append(head.data.shape_keys.key_blocks["jawOpen"].value)
    return np.abs(played - script()[0][rows, JAW]).mean()


def assert_same_rows(one, other, rows):
    for name in ("weights", "pixels", "lost", "confidence"):
        np.testing.assert_array_equal(getattr(one, name)[rows], getattr(other, name)[rows])
    np.testing.assert_allclose(one.rotations[rows], other.rotations[rows], atol=1e-12)
    np.testing.assert_array_equal(one.framing.translations[rows], other.framing.translations[rows])


def test_points_mend_a_misled_stretch_and_nothing_else(head, truth):
    before, errors = stored(), [jaw_error(head, MASKED)]
    curves = versions.strip_curves(head.data.shape_keys.animation_data.nla_tracks[-1].strips[0])
    next(curve for curve in curves if "mouthPucker" in curve.data_path).keyframe_points.insert(20, 0.77)
    assert api.correct_take(head, truth(WIDEST, "lower lip")) == "misled"
    errors.append(jaw_error(head, MASKED))
    once = stored()
    assert_same_rows(once, before, np.r_[: MASKED.start, MASKED.stop : 40])
    ends = np.abs(once.weights - before.weights)[[MASKED.start, MASKED.stop - 1]]
    assert 0 < ends.max() < 0.02
    assert np.degrees(np.abs(to_vectors(once.rotations @ before.rotations.swapaxes(1, 2)))).max() < 1.5

    api.correct_take(head, truth(8, "lower lip") | truth(15, "lower lip"), reach=0.2)
    errors.append(jaw_error(head, MASKED))
    assert errors[0] > 0.3
    assert errors[1] < 0.4 * errors[0]
    assert errors[2] < 0.15 * errors[0]
    assert list(kept_corrections(bpy.data.texts["misled"]).points) == [8, WIDEST, 15]
    bpy.context.scene.frame_set(START + 19)
    assert head.data.shape_keys.key_blocks["mouthPucker"].value == pytest.approx(0.77)

    api.correct_take(head, {START + 2 * row: {} for row in (8, WIDEST, 15)})
    assert_same_rows(stored(), before, slice(None))


def test_points_on_one_lost_frame_find_the_face_before_and_after_it(head, truth):
    pixels = np.stack(list(true_pixels().values()), 1)

    def miss():
        return np.linalg.norm(stored().pixels[:, list(HANDLES.values())] - pixels, axis=-1)[FLUNG].mean()

    assert stored().lost[FLUNG].sum() >= 4
    before = miss()
    api.correct_take(head, truth(31, "left eye outer", "right eye outer", "chin"))
    assert before > 50
    assert miss() < 1.5
    assert texts.summary(bpy.data.texts["misled"])["lost"] == []


def test_a_lid_that_is_dragged_shut_is_a_blink_and_a_point_out_of_reach_is_named(head, misled):
    shown = misled.pixels[12]
    api.correct_take(head, {START + 24: {"left upper lid": shown[HANDLES["left lower lid"]]}})
    left, right = (stored().curve(name) - misled.curve(name) for name in ("eyeBlinkLeft", "eyeBlinkRight"))
    assert left[12] > 0.7
    assert np.abs(left[[9, 15]]).max() < 0.01
    assert np.abs(right).max() < 0.1
    on_the_cheek = {"left upper lid": shown[HANDLES["left lower lid"]] + (0, 12)}
    with pytest.warns(FaceCapWarning, match="On frame 124 no expression reaches 'left upper lid'"):
        api.correct_take(head, {START + 24: on_the_cheek})


def test_mistakes_a_cancelled_job_and_a_failed_one_change_nothing(head, misled, truth, tmp_path, monkeypatch):
    def cancel(share):
        raise Cancelled

    def fail(*arguments):
        raise FaceCapError("Keying failed.")

    api.animate(head, take("jawOpen"), name="Curves")
    api.animate(head, replace(misled, footage=str(tmp_path / "gone.mp4")), start=START)
    before, points, correct = snapshot(), truth(WIDEST, "chin"), partial(api.correct_take, head, take="misled")
    for message, wrong in {
        "has no correction to solve": {},
        "must be like": {110: (1, 2)},
        "plays on frames 100 to 179, not on 99": {99: {"chin": (1, 2)}},
        "no point 'lower lips'.*Did you mean 'lower lip'": {110: {"lower lips": (1, 2)}},
        "must not contain NaN": {110: {"chin": (np.nan, 2)}},
        "outside the 320 x 192 video": {110: {"chin": (10, 200)}},
    }.items():
        with pytest.raises(FaceCapError, match=message):
            correct(wrong)
    with pytest.raises(FaceCapError, match="'Curves' has only curves"):
        correct(points, take="Curves")
    with pytest.raises(FaceCapError, match="video of take 'gone' is missing"):
        correct(points, take="gone")
    with pytest.raises(Cancelled):
        correct(points, progress=cancel)
    monkeypatch.setattr(correcting, "plan_adjusting", fail)
    with pytest.raises(FaceCapError, match="Keying failed"):
        correct(points)
    assert snapshot() == before
    bpy.data.texts["misled"][KEY] = json.dumps({"points": {"999": {"chin": [1, 2]}}})
    with pytest.raises(FaceCapError, match="is damaged"):
        correct(points)


def test_points_moved_in_the_panel_are_saved_and_the_command_solves_them(addon, head, truth, tmp_path):
    assert not ops.correct_take.poll()
    ((frame, points),) = truth(WIDEST, "lower lip").items()
    addon.frame_set(frame)
    ops.move_point(point="chin", pixel=(1, 1))
    ops.forget_points(row=WIDEST)
    assert not ops.correct_take.poll()
    ops.move_point(point="lower lip", pixel=points["lower lip"])
    assert ops.correct_take.poll()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    command = ["correct", str(tmp_path / "in.blend"), "-o", str(tmp_path / "out.blend")]
    assert cli.run([*command, "--point", "chin", "1", "2", "3"]) == 2
    assert cli.run([*command, "--point", "116", "lower-lip", *map(str, truth(8, "lower lip")[116]["lower lip"])]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    kept = kept_corrections(bpy.data.texts["misled"])
    assert (list(kept.points), kept.unsolved, kept.solved) == ([8, WIDEST], set(), (range(2, 19),))
    assert jaw_error(bpy.data.objects["Head"], MASKED) < 0.1


def test_a_stretch_takes_in_all_that_is_lost_and_what_is_briefly_unsure():
    around = partial(stretches_around, count=1000, fps=20)
    assert around([5, 20, 995], [], []) == [range(31), range(985, 1000)]
    assert around([300], range(100, 400), []) == [range(97, 403)]
    assert around([300], [], range(280, 305)) == [range(277, 311)]
    assert around([300], [], range(100, 400)) == [range(290, 311)]
