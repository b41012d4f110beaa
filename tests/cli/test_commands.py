import importlib
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import bpy
import numpy as np
import pytest
from blender_tools import add_object, blank_clip, played
from launchers import CHECKOUT, MODULE
from marker_files import write_c3d

from facecap_addon import api, cli
from facecap_addon.cli.runner import COMMANDS
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import fit_rigid, unpose
from facecap_addon.core.takes import Tracks
from facecap_addon.sample.footage import AIM, camera_matrix
from facecap_addon.sample.shoot import studio_shoot
from facecap_addon.scene.cameras import place_camera
from facecap_addon.scene.clips import add_tracks
from facecap_addon.workflows.markers.from_settings import saved_prior


@pytest.fixture
def facecap(tmp_path, monkeypatch, capfd):
    """Runs a command in this process, in an empty folder, and returns (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*argv):
        capfd.readouterr()
        return cli.run([str(word) for word in argv]), *capfd.readouterr()

    return run


def spawn(*argv, **options):
    command = [*MODULE, *argv]
    return subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize("command", [command.name for command in COMMANDS])
def test_help(facecap, command):
    assert command in facecap("--help")[1]
    status, out, _ = facecap(command, "--help")
    assert (status, "--json" in out, "--verbose" in out) == (0, True, True)


def test_prior_then_solve(facecap, take_files, sample_file):
    status, out, _ = facecap("prior", *take_files, "-o", "actor.npz")
    assert (status, "RMS mm" in out) == (0, True)
    original = sample_file.read_bytes()
    shots = "--shot", "Left", "Left", "--shot", "Right", "Right"
    status, out, _ = facecap("solve", sample_file, "--prior", "actor.npz", *shots, "--name", "Take", "-o", "out.blend")
    assert (status, sample_file.read_bytes()) == (0, original)
    bpy.ops.wm.open_mainfile(filepath=str(Path("out.blend").absolute()))
    errors = np.linalg.norm(played(bpy.data.objects["Take"]) - studio_shoot().truth, axis=-1)
    assert np.sqrt(np.mean(errors**2)) < 0.001
    np.testing.assert_array_equal(saved_prior(bpy.context.scene).basis, api.read_prior("actor.npz").basis)
    assert sorted(path.name for path in Path().iterdir()) == ["actor.npz", "out.blend"]


def test_prior_from_a_blend(facecap, sample_file):
    out = facecap("prior", "--blend", sample_file, "--mesh", "Calibration", "--modes", 5, "-o", "p.npz", "--json")[1]
    assert (json.loads(out)["frames"], len(api.read_prior("p.npz").basis)) == (900, 5)


def test_a_real_take_is_solved_with_a_prior_of_the_others(facecap, real_data, tmp_path):
    held_out, *others = sorted((real_data / "markers").glob("*.trc"))
    assert facecap("prior", *others, "-o", "actor.npz")[0] == 0
    prior, take = api.read_prior("actor.npz"), api.read_markers(held_out)
    points = take.points[::10, [take.names.index(name) for name in prior.names]][:60]
    stiffness = (prior.basis**2).sum((0, 2)) ** -2.0  # Head space is fixed to the markers that move least.
    truth = unpose(points, *fit_rigid(prior.mean, points, stiffness / stiffness.sum()))
    bpy.context.scene.frame_end, shots = len(truth), []
    for yaw in (30, -30):
        matrix = camera_matrix(yaw, 0.8, 1500, (1280, 720))
        matrix[:, 3] -= matrix[:, :3] @ (prior.mean.mean(0) - AIM)
        clip, camera = blank_clip(tmp_path, (1280, 720)), add_object("Camera", bpy.data.cameras.new("Camera"))
        place_camera(camera, clip, matrix)
        add_tracks(clip, Tracks(project(matrix, truth), prior.names))
        shots += ["--shot", clip.name, camera.name]
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    options = "--prior", "actor.npz", "--head", "fixed", "--noise", 0.02  # The tracks are exact.
    status, _, err = facecap("solve", "in.blend", *options, *shots, "-o", "out.blend")
    assert status == 0, err
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    errors = np.linalg.norm(played(bpy.data.objects["FaceCap"]) - truth, axis=-1)
    # The head's pose is only estimated above, and a fixed head cannot make up for that.
    assert np.sqrt(np.mean(errors**2)) < 0.25 * np.sqrt(((truth - prior.mean) ** 2).sum(-1).mean())


@pytest.mark.parametrize(
    ("line", "status", "reason"),
    [
        ("prior", 1, "no take"),
        ("prior absent.trc", 1, "absent.trc does not exist"),
        ("prior cut.c3d", 1, "cut.c3d"),
        ("prior short.c3d", 1, "frames"),
        ("prior take.c3d --stabilize A B C", 1, "'A'"),
        ("prior take.c3d --modes 0", 1, "at least one mode"),
        ("prior take.c3d --modes many", 2, "--modes"),
        ("prior --mesh Calibration", 1, "--blend"),
        ("solve absent.blend", 1, "absent.blend"),
        ("solve cut.blend", 1, "cut.blend"),
        ("solve in.blend --shot Lefft Left", 1, "Did you mean 'Left'"),
        ("solve in.blend --shot Left Actor", 1, "'Actor'"),
        ("solve in.blend --scene Other", 1, "no scene named 'Other'"),
        ("solve in.blend --prior take.c3d", 1, "take.c3d"),
        ("solve in.blend --prior-scale 1000", 1, "unit"),
        ("solve in.blend --noise nan", 1, "noise"),
        ("solve in.blend --mesh Left", 1, "'Left'"),
        ("solve in.blend --report missing/report.html", 1, "does not exist"),
        ("solve in.blend --frames 3 9", 1, "no result"),
        ("solve in.blend --shot Left Left --update-prior new.npz", 1, "two or more cameras"),
        ("label in.blend --noise 0", 1, "noise"),
        ("sovle in.blend", 2, "invalid choice"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(facecap, take_files, sample_file, line, status, reason):
    for whole, name in ((take_files[0], "take.c3d"), (sample_file, "in.blend")):
        shutil.copy(whole, name)
        Path(f"cut{whole.suffix}").write_bytes(whole.read_bytes()[:9000])
    take = api.read_markers("take.c3d")
    write_c3d(Path("short.c3d"), 1000 * take.points[:2], list(take.names))
    before = set(Path().iterdir())
    actual, out, err = facecap(*line.split(), "-o", "out.blend" if "solve" in line else "out.npz")
    assert (actual, out, err.count("\n")) == (status, "", 1), err
    assert reason in err
    assert set(Path().iterdir()) == before


def test_a_file_is_replaced_only_when_asked(facecap, take_files, sample_file):
    for name, argv in (
        ("demo.blend", ("demo", ".")),
        ("p.npz", ("prior", take_files[0], "-o", "p.npz")),
        ("out.blend", ("solve", sample_file, "-o", "out.blend")),
    ):
        Path(name).write_text("mine")
        status, _, err = facecap(*argv)
        assert (status, "already exists" in err, Path(name).read_text()) == (1, True, "mine")
        if argv[0] != "demo":
            assert facecap(*argv, "--overwrite")[0] == 0
            assert Path(name).stat().st_size > 1000


def test_the_demo_script_replaces_only_its_own_folder(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(CHECKOUT / "scripts")
    script, commands = importlib.import_module("demo"), []
    monkeypatch.setattr(script, "blender_environment", lambda: sys.executable)
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: commands.append(command))
    for arguments in ([], [str(tmp_path)]):
        monkeypatch.setattr(sys, "argv", ["demo.py", *arguments])
        script.main()
    assert ["--overwrite" in command for command in commands] == [True, False]


def test_json_is_alone_on_stdout_and_no_temporary_folder_stays(sample_file, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    for status in (0, 1):  # The second run finds the first one's output.
        argv = "solve", sample_file, "-o", tmp_path / "out.blend", "--json"
        process = spawn(*argv, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(scratch)})
        out, err = process.communicate()
        assert (process.returncode, json.loads(out)["ok"], err.count("\n")) == (status, not status, status)
    assert list(scratch.iterdir()) == []


def test_a_terminal_gets_a_progress_bar(take_files, tmp_path):
    ours, theirs = pytest.importorskip("pty").openpty()
    process, shown = spawn("prior", take_files[0], "-o", tmp_path / "p.npz", stderr=theirs), b""
    os.close(theirs)
    with suppress(OSError):  # Linux's way to say that the other end has closed.
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert process.communicate()[0].startswith("A prior of")
    assert shown.count(b"\rprior [#") > 1
    assert shown.endswith(b" \r")


def test_blender_is_given_a_command_that_works_with_the_addon_enabled(request, monkeypatch, sample_file, tmp_path):
    offered, register = {}, bpy.utils.register_cli_command
    monkeypatch.setattr(
        bpy.utils, "register_cli_command", lambda name, run: register(name, offered.setdefault(name, run))
    )
    request.getfixturevalue("addon")
    assert [offered["facecap"](argv) for argv in (["--help"], [])] == [0, 2]
    assert offered["facecap"](["solve", str(sample_file), "-o", str(tmp_path / "out.blend")]) == 0
    assert offered["facecap"](["prior", "--blend", str(sample_file), "-o", str(tmp_path / "p.npz")]) == 0
    assert bpy.context.scene.facecap.prior.name == "Prior"
