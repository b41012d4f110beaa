"""Solving a range of frames into an existing result, and updating the prior."""

import bpy
import numpy as np
import pytest
from blender_tools import played, save_and_reopen, snapshot
from shoots import HEAD, VERTICES, film, rms, sample_prior, stage, take, worst

from facecap_addon import api as fc
from facecap_addon.sample import staging
from facecap_addon.scene import settings
from facecap_addon.scene.animation import actions as animation
from facecap_addon.workflows.markers.from_settings import adopt_prior, saved_prior

PARTS = ("FaceCap", "FaceCap Face", "chin")


@pytest.fixture
def other_shots(blank_scene, tmp_path):
    """Shots of another performance than the one that the scene's result was solved from."""
    actor = staging.add_character(blank_scene, "Actor", HEAD)
    fc.capture(sample_prior(), stage(blank_scene, tmp_path, film(take(turn=1))), head="free", empties=True, mesh=actor)
    return stage(blank_scene, tmp_path, film(take(seed=5, turn=1)))


def test_only_the_range_changes_and_it_joins_smoothly(other_shots, tmp_path):
    before, actions = [played(bpy.data.objects[name]) for name in PARTS], len(bpy.data.actions)
    fc.capture(sample_prior(), other_shots, head="free", frames=(11, 32))
    assert len(bpy.data.actions) == actions
    save_and_reopen(tmp_path)
    after, outside = [played(bpy.data.objects[name]) for name in PARTS], np.r_[:10, 32:40]
    for old, new in zip(before, after, strict=True):
        assert np.array_equal(old[outside], new[outside])
    truth = take(seed=5, turn=1)
    assert rms(after[0][16:26], truth[16:26]) < 3e-4
    assert rms(after[1][:, VERTICES], after[0]) < 5e-4
    assert worst(after[2][:, 0], after[0][:, sample_prior().names.index("chin")]) < 5e-4
    for out, inside in ((9, 10), (32, 31)):
        pop = rms(after[0][inside] - after[0][out], truth[inside] - truth[out])
        assert pop < 0.15 * rms(before[0][out], truth[out])


def test_a_failure_while_keying_changes_nothing(other_shots, monkeypatch):
    def fail(*_):
        raise MemoryError

    before = snapshot()
    monkeypatch.setattr(animation, "key_pose", fail)
    with pytest.raises(MemoryError):
        fc.capture(sample_prior(), other_shots, head="free", frames=(11, 32))
    assert snapshot() == before
    for message, head, frames in (("Head setting", "fixed", (3, 9)), ("within 1 to 40", "free", (30, 41))):
        with pytest.raises(fc.FaceCapError, match=message):
            fc.capture(sample_prior(), other_shots, head=head, frames=frames)


def test_update_prior_stores_a_new_prior(addon, tmp_path):
    saved, first = settings.of(addon), adopt_prior(addon, sample_prior())
    for clip, camera in stage(addon, tmp_path, film(take(turn=1))):
        shot = saved.shots.add()
        shot.clip, shot.camera = clip, camera
    assert bpy.ops.facecap.update_prior() == {"FINISHED"}
    assert saved.prior != first
    assert saved_prior(addon).frames > fc.load_prior(first).frames
