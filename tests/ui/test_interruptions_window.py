"""Undo, deleting, opening a file and disabling the add-on while a job runs in a real window."""

import pytest


@pytest.fixture(scope="module")
def report(in_window):
    return in_window("play_interruptions.py")


@pytest.mark.parametrize("event", ["undo", "delete", "open_file", "disable"])
@pytest.mark.parametrize("job", ["solve", "track_dots"])
def test_an_interrupted_job_ends_and_leaves_no_process_or_image(report, job, event):
    ended = report[f"{job} {event}"]
    assert len(ended["children while running"]) == ended["threads"] == 1
    assert ended["children"] == ended["images"] == []
    assert bool(ended["message"]) == (event in ("undo", "delete")), ended["message"]
    # A marker solve has read its tracks before it starts, and needs the clip no longer.
    assert ("was deleted" in ended["message"]) == ((job, event) == ("track_dots", "delete")), ended["message"]


def test_a_file_that_fails_to_open_does_not_spoil_the_next_job(report):
    assert report["after a damaged file"]["message"].startswith("Added")
