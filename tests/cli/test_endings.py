"""The command exits, with the right status, whatever becomes of its streams and its work."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest
from batch_tools import write_take
from launchers import MODULE, blender, finished, script

from facecap_addon import cli

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and descriptors")
each_host = pytest.mark.parametrize("launcher", [script, blender])
CP1252 = {"PYTHONIOENCODING": "cp1252"}
# A real job's last step before its file is in place.
BEFORE_PUBLISHING = """
import signal
from facecap_addon.formats import files
class Hook:
    def reading(self, path): pass
    def drafting(self, temporary): pass
    def publishing(self, temporary, target): {}
watching = files.watched(Hook())
watching.__enter__()
"""
# The reader leaves once the program is up. Any sooner, and Blender's own banner would end it with SIGPIPE.
READER_LEAVES = """
import os
reader, writer = os.pipe()
os.close(reader)
os.dup2(writer, 1)
os.dup2(writer, 2)
"""
# Blender prints an exception in a handler, and carries on.
CTRL_C_IN_A_HANDLER = """
import bpy, signal
press = bpy.app.handlers.persistent(lambda *_: signal.raise_signal(signal.SIGINT))
bpy.app.handlers.load_post.append(press)
"""


@pytest.fixture
def output(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out" / "演员é.npz"


@pytest.fixture
def prior(tmp_path, output):
    """A short command line that loads Blender and writes `output`."""
    write_take(tmp_path / "take.c3d", 0)
    take = tmp_path / "take.trc"  # Debian's Blender has no c3d.
    assert cli.run(["export-markers", str(tmp_path / "take.c3d"), "-o", str(take)]) == 0
    return ["prior", str(take), "--no-stabilize", "-o", str(output)]


def test_characters_that_the_stream_lacks_are_escaped(prior, output):
    result = finished(*MODULE, *prior, variables=CP1252)
    assert (result.returncode, result.stderr, output.exists()) == (0, b"", True)
    assert "\\u6f14\\u5458é.npz" in result.stdout.decode("cp1252")


def test_json_keeps_every_character(prior, output):
    result = finished(*script(), *prior, "--json", variables=CP1252)
    assert (result.returncode, json.loads(result.stdout)["output"]) == (0, str(output))


def test_strict_streams_in_blender_get_the_result_and_the_error(prior):
    strict = blender("for stream in sys.stdout, sys.stderr: stream.reconfigure(encoding='cp1252', errors='strict')")
    first = finished(*strict, *prior)
    assert (first.returncode, b"\\u6f14" in first.stdout) == (0, True)
    second = finished(*strict, *prior)
    assert (second.returncode, b"\\u5458\xe9.npz already exists" in second.stderr) == (1, True)


@each_host
def test_a_closed_pipe_leaves_the_status_of_the_work(launcher, prior, output):
    assert finished(*launcher(READER_LEAVES), *prior, "--verbose").returncode == 0
    assert output.exists()
    assert finished(*launcher(READER_LEAVES), "sovle", "--json").returncode == 2


@posix
def test_it_runs_with_no_standard_output_at_all(prior, output):
    result = finished(*MODULE, *prior, preexec_fn=lambda: os.close(1))
    assert (result.returncode, result.stderr, output.exists()) == (0, b"", True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_result_lost_to_a_full_disk_is_a_failure(prior):
    with Path("/dev/full").open("wb") as full:
        result = finished(*MODULE, *prior, "--json", stdout=full)
    assert (result.returncode, b"cannot be printed" in result.stderr) == (1, True)


@each_host
def test_an_unexpected_exception_gives_a_traceback_and_exits(launcher, prior, output):
    result = finished(*launcher(BEFORE_PUBLISHING.format("1 / 0")), *prior, "--json")
    assert (result.returncode, b"Traceback" in result.stderr) == (1, True)
    (answer,) = (json.loads(line) for line in result.stdout.splitlines() if line.startswith(b"{"))
    assert (answer["ok"], "ZeroDivisionError" in answer["error"]) == (False, True)
    assert list(output.parent.iterdir()) == []


def test_a_broken_installation_gives_a_traceback_and_exits():
    broken = "import facecap_addon; facecap_addon.register(); sys.modules['facecap_addon.cli.runner'] = None"
    result = finished(*script(broken), "--help")
    assert (result.returncode, b"ModuleNotFoundError" in result.stderr) == (1, True)


@posix
@each_host
@pytest.mark.parametrize(
    "press",
    [BEFORE_PUBLISHING.format("signal.raise_signal(signal.SIGINT)"), CTRL_C_IN_A_HANDLER],
    ids=["while writing", "in a handler"],
)
def test_ctrl_c_stops_it_and_nothing_is_written(launcher, press, prior, output):
    result = finished(*launcher(press), *prior)
    assert (result.returncode, b"Cancelled" in result.stderr) == (130, True)
    assert list(output.parent.iterdir()) == []


@posix
def test_a_job_that_was_told_to_ignore_ctrl_c_does(prior, output):
    ignoring = CTRL_C_IN_A_HANDLER + "signal.signal(signal.SIGINT, signal.SIG_IGN)"
    assert (finished(*script(ignoring), *prior).returncode, output.exists()) == (0, True)


@posix
def test_blender_gets_ctrl_c_back():
    call = "import signal; from facecap_addon import cli; cli.run(['--help']); signal.raise_signal(signal.SIGINT)"
    result = finished(*blender(call=call))
    assert b"usage: facecap" in result.stdout
    assert b"Sent an internal break event" in result.stdout


def test_the_console_keeps_its_streams_and_its_handler(prior, tmp_path, monkeypatch):
    def state():
        streams = [(stream, stream.encoding, stream.errors) for stream in (sys.stdout, sys.stderr)]
        return streams, os.fstat(1).st_ino, signal.getsignal(signal.SIGINT)

    with (tmp_path / "shown.txt").open("w", encoding="ascii") as shown, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", shown)
        patch.setattr(sys, "stderr", shown)
        before = state()
        assert [cli.run(prior), cli.run(prior)] == [0, 1]
        assert state() == before
    assert (tmp_path / "shown.txt").read_text().count("\\u6f14") == 2
