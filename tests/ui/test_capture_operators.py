import shutil
from dataclasses import replace

import bpy
import numpy as np
import pytest

from facecap_addon import api

ops = bpy.ops.facecap


def test_an_earlier_takes_actor_is_used_and_the_new_take_exported(addon, acted_movie, acted_take, tmp_path):
    assert not any(operator.poll() for operator in (ops.capture_video, ops.export_performance, ops.show_actor))
    chosen = addon.facecap.performance
    chosen.video = str(acted_movie)
    chosen.actor = api.store_performance(api.Performance(["jawOpen"], [[1]], 30), "Curves")
    with pytest.raises(RuntimeError, match="'Curves' has no actor"):
        ops.capture_video()
    actor = replace(acted_take.actor, colours=None)
    chosen.actor = api.store_performance(replace(acted_take, actor=actor))
    chosen.relaxed_frame = 6  # the last before the head is absent
    assert ops.capture_video() == {"FINISHED"}
    take = api.load_performance(chosen.take)
    assert (chosen.take.name, take.actor.colours) == ("acted", None)
    assert ops.export_performance(filepath=str(tmp_path / "out")) == {"FINISHED"}
    np.testing.assert_allclose(api.read_performance(tmp_path / "out.csv").weights, take.weights, atol=1e-6)


def test_the_panels_model_is_the_one_that_is_fitted(addon, acted_movie):
    chosen = addon.facecap.performance
    chosen.video = str(acted_movie)
    chosen.model = api.store_model(api.build_model([[0, 1, 2]], [np.eye(3)]))
    with pytest.raises(RuntimeError, match="The model has no expression for 'jawOpen'"):
        ops.capture_video()
    assert chosen.take is None


def test_the_panels_video_stands_in_for_footage_that_moved(addon, acted_movie, acted_take, tmp_path):
    chosen = addon.facecap.performance
    chosen.take = api.store_performance(replace(acted_take, footage="/gone/acted.mp4"))
    chosen.video = str(shutil.copy(acted_movie, tmp_path))
    chosen.texture_size = 16
    assert ops.show_actor() == {"FINISHED"}
    assert bpy.context.active_object.name == "Actor"
    assert addon.camera.data.background_images[0].clip.filepath == chosen.video


def test_the_built_in_head_becomes_the_scans_model(addon):
    assert ops.use_head_model() == {"FINISHED"}
    np.testing.assert_array_equal(api.load_model(addon.facecap.scans.model).mean, api.head_model().mean)
