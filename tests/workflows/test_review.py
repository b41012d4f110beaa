"""Reviews: their rankings, their life in the .blend, and the report."""

import re

import bpy
import numpy as np
import pytest
from blender_tools import add_object, save_and_reopen
from reviews import SLIP, SLIPPED, stage_slip, true_review
from shoots import NAMES

from facecap_addon.core.errors import FaceCapError
from facecap_addon.core.review import worst_moments, worst_tracks
from facecap_addon.formats.review.storage import unpack_review
from facecap_addon.scene.clips import read_lens
from facecap_addon.scene.storage import texts
from facecap_addon.ui.review.state import shown
from facecap_addon.workflows.review import load_review, reviewed, store_review, write_report


@pytest.fixture
def pairs(addon, tmp_path):
    return stage_slip(addon, tmp_path)


def test_a_long_slip_is_the_worst_track_and_one_moment(addon, pairs):
    review = true_review(addon, pairs)
    track, (first, *others) = worst_tracks(review)[0], worst_moments(review, 5)
    assert (track.shot, track.marker, track.rejected) == (1, SLIPPED, 15)
    assert first.frame in review.frames[SLIP]
    assert first.error == pytest.approx(15, abs=1)
    assert max(moment.error for moment in others) < 2


def test_pixels_are_distorted_like_the_footage(addon, pairs):
    plain = true_review(addon, pairs).shots[0].pixels
    pairs[0][0].tracking.camera.k1 = 0.8
    bent = true_review(addon, pairs).shots[0].pixels
    assert np.abs(bent - plain).max() > 0.5
    assert np.abs(read_lens(pairs[0][0]).undistort(bent) - plain).max() < 1e-3


def test_a_review_outlives_renames_and_saving(addon, pairs, tmp_path):
    obj, review = add_object("Face"), true_review(addon, pairs)
    store_review(addon, obj, review, merge=False)
    obj.name, pairs[1][0].name = "Hero", "Side"
    save_and_reopen(tmp_path)
    loaded = load_review(reviewed(bpy.context.scene)[0])
    assert loaded.shots[1].title == "clip 'Side'"
    np.testing.assert_array_equal(loaded.shots[1].errors, review.shots[1].errors)
    bpy.data.objects.remove(bpy.data.objects["Hero"])
    assert not bpy.ops.facecap.export_report.poll()


def test_a_new_review_replaces_the_old_but_not_a_duplicates(addon, pairs):
    obj = add_object("Face")
    for sigma in (1e-3, 2e-3):
        store_review(addon, obj, true_review(addon, pairs, sigma=sigma), merge=False)
        assert shown(addon).scale == pytest.approx(1000 * sigma)
    assert [text.name for text in texts.stored("review")] == ["Face Review"]
    kept = obj.copy()
    store_review(addon, obj, true_review(addon, pairs, sigma=3e-3), merge=False)
    assert (load_review(kept).expected == 2).all()


def test_merging_overwrites_only_its_frames_and_matches_shots_by_clip(addon, pairs, tmp_path):
    obj, earlier = add_object("Face"), true_review(addon, pairs, range(101, 121))
    store_review(addon, obj, earlier, merge=True)
    pairs[1][0].name = "Renamed"
    for frames in (range(106, 111), range(131, 141)):
        store_review(addon, obj, true_review(addon, pairs[1:], frames, sigma=2e-3), merge=True)
    review = load_review(obj)
    np.testing.assert_array_equal(review.expected[:, 0], np.repeat([1, 2, 1, np.nan, 2], [5, 5, 10, 10, 10]))
    np.testing.assert_array_equal(review.shots[0].errors[:20], earlier.shots[1].errors)
    assert np.isnan(review.shots[1].errors[5:10]).all()
    assert bpy.ops.facecap.export_report(filepath=str(tmp_path / "gaps")) == {"FINISHED"}
    assert not re.search(r"\bnan\b", (tmp_path / "gaps.html").read_text())


@pytest.mark.parametrize("last", [101, 140])
def test_the_report_stands_alone_and_escapes_names(addon, pairs, tmp_path, last):
    pairs[0][0].name = "<script>"
    review = true_review(addon, pairs, range(101, last + 1), names=[f"<script>{name}" for name in NAMES])
    write_report(tmp_path / "report.html", review, overwrite=False)
    page = (tmp_path / "report.html").read_text()
    assert all(f"&lt;script&gt;{name}<" in page for name in NAMES)
    assert not re.search("<script|http|src=|href=", page)
    with pytest.raises(FaceCapError, match="already exists"):
        write_report(tmp_path / "report.html", review, overwrite=False)


def test_a_missing_or_damaged_review_is_explained(addon, pairs):
    with pytest.raises(FaceCapError, match="'Cube' has no review"):
        load_review(add_object("Cube"))
    with pytest.raises(FaceCapError, match="damaged"):
        unpack_review(true_review(addon, pairs).packed[:-99], "It")


def test_the_shown_review_follows_undo_and_loading(addon, pairs, tmp_path):
    obj = add_object("Face")
    for sigma in (1e-3, 2e-3):
        store_review(addon, obj, true_review(addon, pairs, sigma=sigma), merge=False)
        bpy.ops.ed.undo_push()
    assert shown(addon).scale == pytest.approx(2)
    bpy.ops.ed.undo()
    assert shown(bpy.context.scene).scale == pytest.approx(1)
    save_and_reopen(tmp_path)
    assert shown(bpy.context.scene).scale == pytest.approx(1)
    bpy.ops.wm.read_homefile(use_empty=True)
    assert shown(bpy.context.scene) == "Solve first"
