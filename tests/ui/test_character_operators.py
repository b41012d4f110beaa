"""The character path through its operators."""

import bpy
import numpy as np
import pytest
from blender_tools import save_and_reopen
from real_character import STILL, played_weights, real_heads, real_performance, stage_character

from facecap_addon.core.errors import FaceCapError
from facecap_addon.sample.shoot import phone_shoot
from facecap_addon.workflows.samples import load_sample

ops = bpy.ops.facecap
FRAMES = 30
INNER_LIPS = [5533, 5517]


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    return tmp_path_factory.mktemp("footage")


@pytest.fixture
def character(addon, footage):
    return load_sample(path="character", folder=footage, frames=FRAMES).facecap.character


def test_the_sample_binds_solves_and_plays_from_the_saved_file(character, tmp_path):
    assert ops.bind() == ops.retarget() == {"FINISHED"}
    save_and_reopen(tmp_path)
    shoot = phone_shoot(FRAMES)
    errors = played_weights(bpy.data.objects["Character"], shoot.actor.shape_names) - shoot.performance.weights
    assert np.sqrt(np.mean(errors**2)) < 0.06


def test_a_key_that_is_switched_off_stays_untouched(character):
    ops.toggle_key(name="jawOpen")
    ops.bind()
    ops.retarget()
    assert not played_weights(character.mesh, ["jawOpen"]).any()
    ops.toggle_key(name="jawOpen")
    ops.retarget()
    assert played_weights(character.mesh, ["jawOpen"]).max() > 0.1


def test_the_buttons_name_what_is_missing(character):
    with pytest.raises(RuntimeError, match="Bind the tracks first"):
        ops.retarget()
    with pytest.raises(RuntimeError, match="Choose the 3D markers"):
        ops.fit_markers()
    character.pins.clear()
    ops.add_pin()
    assert len(character.pins) == 6
    with pytest.raises(RuntimeError, match="pins on the mesh"):
        ops.bind()
    character.mesh.shape_key_clear()
    with pytest.raises(RuntimeError, match="no shape keys"):
        ops.bind()


def test_an_unknown_sample_is_refused():
    with pytest.raises(FaceCapError, match="Choose from markers, character"):
        load_sample(path="puppet")


def test_a_real_head_opens_its_jaw_closes_its_lips_and_keeps_still(real_data, addon, tmp_path):
    head, actor = real_heads(real_data, seed=1)
    truth = real_performance(real_data, head.shape_names, 200, start=2700)
    stage_character(addon, tmp_path, head, actor, truth)
    assert ops.bind() == ops.retarget() == {"FINISHED"}
    save_and_reopen(tmp_path)
    weights = played_weights(bpy.data.objects["Character"], head.shape_names)
    jaw = head.shape_names.index("jawOpen")
    assert truth.weights[:, jaw].max() > 0.5
    assert np.abs(weights - truth.weights)[:, jaw].max() < 0.15
    gap, true_gap = (-np.diff(head.shapes(w, INNER_LIPS)[..., 2])[:, 0] for w in (weights, truth.weights))
    closed = true_gap[STILL + 15 :] < true_gap[0] + 0.001
    assert closed.any()
    assert gap[STILL + 15 :][closed].mean() < true_gap[0] + 0.002
    dots = list(actor.markers.values())
    restless = head.shapes(weights[: STILL - 5], dots) - head.vertices[dots]
    assert np.sqrt((restless**2).sum(-1).mean()) < 0.0005
