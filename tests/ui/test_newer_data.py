"""What a newer FaceCap stored gets a message in the sidebar and from every job that needs it, and is kept."""

import json

import bpy
import numpy as np
import pytest
from blender_tools import save_and_reopen
from doors import drawn_words, make_newer, operators, stored
from figures import avatar, take
from reviews import stage_slip, true_review
from shoots import NAMES, sample_prior

from facecap_addon import api
from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats import wiring
from facecap_addon.formats.markers import prior
from facecap_addon.formats.models import model
from facecap_addon.formats.performance import take as performance
from facecap_addon.formats.review import storage as review
from facecap_addon.scene.storage import records
from facecap_addon.workflows.markers.priors import store_prior
from facecap_addon.workflows.review import store_review

pytestmark = pytest.mark.filterwarnings("ignore::facecap_addon.core.errors.FaceCapWarning")
ops = bpy.ops.facecap


def check_refused(kind, *jobs):
    assert "Update FaceCap" not in drawn_words()
    make_newer(kind)
    before = stored(kind)
    assert "Update FaceCap" in drawn_words()
    for job in jobs:
        with pytest.raises((FaceCapError, RuntimeError), match=r"[Uu]pdate FaceCap") as refusal:
            job()
        assert "Traceback" not in str(refusal.value)
    assert stored(kind) == before


def test_on_a_character(addon, tmp_path):
    rig, _ = avatar()
    api.animate(rig, take("jawOpen", fps=24))
    rig.select_set(True)
    bpy.context.window_manager.facecap_wiring.jawOpen = 0.5
    path = save_and_reopen(tmp_path)
    for kind, jobs in {
        "performance": [ops.adjust_take],
        "facecap_take": [ops.adjust_take, ops.delete_take],
        "facecap_wiring": [ops.wire, ops.store_pose, ops.adjust_take],
        "facecap_tried": [ops.wire, ops.store_pose, ops.adjust_take],
    }.items():
        bpy.ops.wm.open_mainfile(filepath=str(path))
        check_refused(kind, *jobs)


def test_a_prior(addon):
    addon.facecap.prior = store_prior(sample_prior())
    check_refused("prior", lambda: api.load_prior(addon.facecap.prior))


def test_a_review_outlives_other_solves(addon, tmp_path):
    found = true_review(addon, stage_slip(addon, tmp_path), sigma=np.full(len(NAMES), 1e-4))
    first, second = avatar()[1]["Face"], addon.objects["Teeth"]
    store_review(addon, first, found, merge=False)
    check_refused("review", lambda: api.load_review(first), lambda: ops.export_report(filepath=str(tmp_path / "a")))
    before = stored("review")
    bpy.data.objects.remove(first)
    store_review(addon, second, found, merge=False)
    assert before < stored("review")


def test_settings_stop_every_operator(addon):
    harmless = "facecap.stop", "facecap.open_guide"
    check_refused("settings", *(job for name, job in operators().items() if name not in harmless))


def test_a_wiring_file_of_another_layout(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps({"format": wiring.FORMAT, "version": 2}))
    with pytest.raises(FaceCapError, match="Update FaceCap"):
        wiring.read_mixes(tmp_path / "a.json")


def test_texts_are_held_to_the_version_that_their_archives_are_written_in():
    assert {kind.VERSION for kind in (prior, model, performance, review)} == {records.FORMAT_VERSION}
