"""A job's solve step in a real child process."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest
import solve_steps as steps

from facecap_addon.core.errors import Cancelled, FaceCapError
from facecap_addon.workflows.job import Job, Outcome
from facecap_addon.workflows.job.feed import Feed
from facecap_addon.workflows.job.worker import Worker

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and /proc")
PARENT = """
import sys, time
import solve_steps
from facecap_addon.workflows.job import Job
from facecap_addon.workflows.job.worker import Worker
worker = Worker("Test", Job(solve_steps.stuck, None))
while not (worker.share or worker.done):
    worker.serve()
print(worker.pid, worker.done, flush=True)
sys.stdin.read()
"""


@pytest.fixture
def start():
    workers = []

    def start(solve, feed=None):
        workers.append(Worker("Test", Job(solve, lambda value: Outcome(value, "Done.", ("Its own.",)), feed)))
        return workers[-1]

    yield start
    for worker in workers:
        worker.stop()


def wait_until(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(0.005)


def under_way(worker):
    wait_until(lambda: worker.share or worker.done, worker.serve)
    assert not worker.done
    return worker


def runs(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_a_large_input_and_result_cross_whole(start):
    values = np.random.default_rng(0).random(5_000_000)
    assert np.array_equal(start(partial(steps.echo, values)).finish().value, values)


@linux_only
def test_a_child_that_does_not_read_never_holds_blender_up(start):
    worker = start(partial(steps.echo, np.ones(5_000_000)))
    os.kill(worker.pid, signal.SIGSTOP)
    began = time.monotonic()
    for _ in range(10):
        worker.serve()
    assert time.monotonic() - began < 1
    assert not worker.done
    os.kill(worker.pid, signal.SIGCONT)
    assert worker.finish().value.sum() == 5_000_000


@linux_only
def test_esc_ends_a_long_step_at_once_and_leaves_no_file_thread_or_pipe(start, tmp_path):
    before = threading.enumerate(), set(Path("/proc/self/fd").iterdir())
    worker = under_way(start(partial(steps.stuck_writing, tmp_path / "frame.png")))
    assert worker.share == 0.4
    assert len(list(tmp_path.iterdir())) == 1
    assert threading.enumerate() == before[0]
    began = time.monotonic()
    worker.stop()
    assert time.monotonic() - began < 1
    with pytest.raises(Cancelled):
        worker.finish()
    assert not runs(worker.pid)
    assert not list(tmp_path.iterdir())
    assert set(Path("/proc/self/fd").iterdir()) == before[1]


@linux_only
def test_the_child_ends_when_its_parent_is_killed():
    tests = Path(steps.__file__).parent
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tests), str(tests.parent)])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], env=environment, text=True, **pipes) as parent:
        pid, done = parent.stdout.readline().split()
        assert done == "False"
        assert runs(pid)
        parent.kill()
        wait_until(lambda: not runs(pid))


@pytest.mark.parametrize(
    ("solve", "kind", "message"),
    [
        (steps.refuse, FaceCapError, r"^Track 'Chin' is empty\. Track it\.$"),
        (steps.exhaust_memory, FaceCapError, "Test ran out of memory"),
        (steps.crash, FaceCapError, r"killed or crashed \(status 3: library: giving up\)"),
        (steps.divide_by_zero, RuntimeError, r"(?s)solve_steps\.py.*in divide_by_zero.*ZeroDivisionError"),
        (partial(steps.import_module, "bpy"), RuntimeError, "ModuleNotFoundError.*bpy"),
        (partial(steps.import_module, "mathutils"), RuntimeError, "ModuleNotFoundError.*mathutils"),
    ],
)
def test_errors_cross_over(start, solve, kind, message):
    with pytest.raises(kind, match=message):
        start(solve).finish()


def test_a_python_that_cannot_start_is_explained(start, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(FaceCapError, match="Cannot start Blender's Python"):
        start(steps.refuse)


def test_warnings_and_logs_cross_over_and_prints_do_no_harm(start, caplog):
    caplog.set_level(logging.INFO, "facecap_addon")
    caplog.handler.setLevel(logging.DEBUG)
    with pytest.warns(RuntimeWarning, match="overflow"):
        outcome = start(steps.chatter).finish()
    assert (outcome.value, outcome.notes) == ("heard", ("Check frame 3.", "Its own."))
    assert ("facecap_addon.core.solver", logging.INFO, "7 iterations") in caplog.record_tuples
    assert "not asked for" not in caplog.text
    assert "The solve step ended after" in caplog.text
    assert "The write step ended after" in caplog.text


def test_streams_are_served_in_order_and_closed(start):
    closed = []

    def letters(letter, length):
        try:
            yield from (f"{letter}{number}" for number in islice(count(), length))
        finally:
            closed.append(letter)

    feed = Feed(letters)
    pairs = start(partial(steps.read_streams, feed), feed).finish().value
    assert pairs == [(f"a{number}", f"b{number}") for number in range(9)]
    assert sorted(closed) == ["a", "b"]


def test_a_feed_runs_only_a_few_items_ahead(start):
    made = count()
    feed = Feed(lambda: (number for number in made))
    worker = under_way(start(partial(steps.take_one_item, feed), feed))
    for _ in range(10):
        worker.serve()
    assert next(made) == 5


@pytest.mark.parametrize("error", [FaceCapError("The clip is gone."), KeyError("a bug")])
def test_an_error_of_the_feed_ends_the_job(start, error):
    def failing(*_):
        yield 1
        raise error

    feed = Feed(failing)
    with pytest.raises(type(error), match=error.args[0]):
        start(partial(steps.read_streams, feed), feed).finish()
