import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="module")
def report(in_window):
    return in_window("play_markers.py")


def test_load_sample_and_solve_give_a_moving_face(report):
    assert "Press Solve" in report["loaded"][0]
    assert report["solved"][0].startswith("Solved 120 frames")
    assert 0.005 < report["motion"] < 0.3


@pytest.mark.parametrize("way", ["Esc", "Stop"])
def test_a_stopped_job_changes_nothing(report, way):
    assert report[way] == {"was running": True, "messages": ["Cancelled; nothing was changed."], "changed": []}


def test_one_undo_reverts_a_solve_and_its_message(report):
    assert report["undone"] == {"changed": [], "messages": []}


def test_label_tracks_restores_the_names_and_one_undo_reverts_it(report):
    labels = report["labels"]
    assert labels["labelled"] == labels["true"] != labels["unnamed"]
    assert labels["undone"] == labels["unnamed"]
    assert labels["changed"] == []


def test_every_panel_draws_in_both_editors(report):
    assert report["never drawn"] == []


def test_the_face_shows_in_the_viewport(report):
    def skin(name):
        with Image.open(report["folder"] / f"{name}.png") as picture:
            red, green, blue = np.asarray(picture.convert("RGB"), int).transpose(2, 0, 1)
        return np.mean((red > green + 10) & (green > blue))

    assert skin("view") > skin("empty") + 0.02
