"""Job files become checked command lines before anything runs."""

import sys
from contextlib import suppress

import pytest
from batch_tools import PRIORS, batch, project
from hypothesis import given
from hypothesis import strategies as st

from facecap_addon.cli.batch import worker
from facecap_addon.cli.batch.plan import plan_tasks
from facecap_addon.cli.commands import JOB_COMMANDS
from facecap_addon.cli.parser import make_parser
from facecap_addon.core.errors import FaceCapError

SOLVE = """
[[job]]
command = "solve"
each = "priors/*.npz"
blend = "shot.blend"
prior = "{path}"
output = "{stem}.blend"
report = "{stem}.html"
shot = [["left", "L"], ["right", "R"]]
frames = [-2, 9]
smooth = false
name = "-$(x) {{{stem}}}"
"""


def test_options_reach_the_parser_and_jobs_wait_for_their_inputs(tmp_path):
    path = project(tmp_path / "[x]", ["a", "b [1]"], PRIORS + SOLVE)
    (path.parent / "shot.blend").touch()
    tasks = plan_tasks(path, make_parser(JOB_COMMANDS))
    assert [set(task.after) for task in tasks] == [set(), set(), {0}, {1}]
    args = make_parser(JOB_COMMANDS).parse_args(tasks[3].argv)
    assert (args.shot, args.frames, args.smooth) == ([["left", "L"], ["right", "R"]], [-2, 9], False)
    assert (args.name, args.prior) == ("-$(x) {b [1]}", str(path.parent / "priors/b [1].npz"))
    assert [output.name for output in tasks[3].outputs] == ["b [1].blend", "b [1].html"]


def test_a_glob_leaves_out_its_own_results(tmp_path):
    path = project(tmp_path, "a", PRIORS.replace("priors/{stem}.npz", "takes/{stem}_out.c3d"))
    before = plan_tasks(path, make_parser(JOB_COMMANDS))
    before[0].outputs[0].touch()
    assert plan_tasks(path, make_parser(JOB_COMMANDS)) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{stem}", "same", "also writes"),
        ('"prior"', '"prio"', "Did you mean 'prior'"),
        ('"prior"', '"batch"', "cannot run"),
        ("no-stabilize = true", "mode = 3", "Did you mean 'modes'"),
        ("no-stabilize = true", 'modes = "x"', "invalid int"),
        ("true", "1", "is a switch"),
        ("*.c3d", "*.trc", "matches no input"),
        ("{path}", "gone.c3d", "does not exist"),
        ("{path}", "priors/{stem}.npz", "a later job writes"),
        ("{stem}", "{stem.__class__}", "is no field"),
        ("[[job]]", "[[job]", "line 2"),
    ],
)
def test_a_mistake_stops_the_batch_before_any_work(tmp_path, capfd, old, new, message):
    status, answer = batch(capfd, project(tmp_path, jobs=PRIORS.replace(old, new)))
    assert status == 2
    assert message in answer["error"]
    assert {path.name for path in tmp_path.iterdir()} == {"takes", "jobs.toml"}


def test_a_damaged_file_is_planned_or_refused(tmp_path):
    path, parser = project(tmp_path), make_parser(JOB_COMMANDS)

    @given(st.integers(0, len(PRIORS)), st.integers(0, 4), st.text('[]{}"=\n\\0aé', max_size=3))
    def check(place, cut, text):
        path.write_text(PRIORS[:place] + text + PRIORS[place + cut :], "utf-8")
        with suppress(FaceCapError):
            assert all(task.argv[0] == "prior" for task in plan_tasks(path, parser))

    check()


def test_missing_dask_is_explained(tmp_path, capfd, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, answer = batch(capfd, project(tmp_path), "--scheduler", "unused")
    assert status == 1
    assert "[cluster]" in answer["error"]


def test_an_installed_extension_starts_blender(tmp_path, monkeypatch):
    import bpy

    monkeypatch.setattr(worker, "__name__", "bl_ext.user_default.facecap_addon.cli.batch.worker")
    before, bpy.app.binary_path = bpy.app.binary_path, str(tmp_path / "blender")
    try:
        assert worker.worker_command() == ([str(tmp_path / "blender"), "-c", "facecap"], {})
    finally:
        bpy.app.binary_path = before
