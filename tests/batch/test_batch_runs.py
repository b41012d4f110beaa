"""Batches in real processes, and on a real Dask scheduler on loopback."""

import _thread
import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from batch_tools import PRIORS, ROOT, batch, ended, job_of, project, started, statuses, until, write_take

from facecap_addon.cli import run
from facecap_addon.cli.batch.ledger import Ledger, Watch
from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.files import replacing, watched

KILLED_WHILE_WRITING = """
import os, pathlib, sys
from facecap_addon.cli.batch.ledger import Ledger, Watch
from facecap_addon.formats.files import replacing, watched
ledger = Ledger(pathlib.Path(sys.argv[1]))
with ledger.held(), watched(Watch(ledger, False)), replacing(sys.argv[2], overwrite=True) as temporary:
    temporary.write_text("half")
    os._exit(9)
"""


def test_a_newer_ledger_is_refused_and_kept(tmp_path, capfd):
    ledger = Ledger(project(tmp_path, "a"))
    with ledger.held():
        assert (ledger.folder / "version.json").read_text() == "1"
    (ledger.folder / "version.json").write_text("2")
    assert run(["batch", str(ledger.job_file), "--overwrite"]) == 1
    assert "Update FaceCap" in capfd.readouterr().err
    assert ((ledger.folder / "version.json").read_text(), (tmp_path / "priors").exists()) == ("2", False)


def test_only_what_changed_is_redone_and_other_files_are_kept(tmp_path, capfd):
    path, output = project(tmp_path, "a"), tmp_path / "priors/a.npz"
    assert statuses(batch(capfd, path)[1]) == ["done"]
    status, answer = batch(capfd, path)
    assert (status, statuses(answer)) == (0, ["skipped"])
    first = output.read_bytes()
    write_take(tmp_path / "takes/a.c3d", 5)
    assert statuses(batch(capfd, path)[1]) == ["done"]
    assert output.read_bytes() != first
    output.write_text("mine")
    path.write_text(PRIORS + "modes = 2")
    status, answer = batch(capfd, path)
    assert (status, statuses(answer), output.read_text()) == (1, ["failed"], "mine")
    assert statuses(batch(capfd, path, "--overwrite")[1]) == ["done"]


def test_it_carries_on_past_a_crash_and_a_failure(tmp_path):
    later = '[[job]]\ncommand = "solve"\nblend = "jobs.toml"\nprior = "priors/a.npz"\noutput = "a.blend"'
    path = project(tmp_path, "abc", PRIORS + later)
    (tmp_path / "takes/b.c3d").write_text("damaged")
    with started(path, "--workers", 1) as process:
        job_of(process).kill()
        answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["ok"]) == (1, False)
    assert statuses(answer) == ["crashed", "failed", "done", "blocked"]
    assert [file.name for file in (tmp_path / "priors").iterdir()] == ["c.npz"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_killed_batch_takes_its_workers_along(tmp_path, capfd, name, status):
    path = project(tmp_path, "a")
    with started(path) as process:
        worker = job_of(process)
        assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
        assert "already running" in batch(capfd, path)[1]["error"]
        process.send_signal(getattr(signal, name))
        process.communicate()
    until(lambda: ended(worker))
    assert process.returncode == status
    assert not list(tmp_path.glob("priors/*"))


def test_ctrl_c_as_windows_sends_it_stops_a_batch_and_leaves_no_thread(tmp_path, capfd):
    """`interrupt_main` wakes no blocked wait, and neither does Ctrl+C on Windows."""
    path = project(tmp_path, "a")
    returned = threading.Event()
    seen = {}

    def press():
        seen["worker"] = job_of(psutil.Process())
        seen["worker"].suspend()  # It cannot end by finishing.
        _thread.interrupt_main()
        seen["in time"] = returned.wait(30)
        if not seen["in time"]:
            seen["worker"].kill()

    before = set(threading.enumerate())
    presser = threading.Thread(target=press)
    presser.start()
    status, answer = batch(capfd, path)
    left = set(threading.enumerate()) - before - {presser}
    returned.set()
    presser.join()
    assert (status, seen["in time"], ended(seen["worker"]), left) == (130, True, True, set())
    assert "finished jobs are kept" in answer["error"]


def test_a_verbose_batch_shows_its_jobs_records_and_leaves_no_thread(tmp_path, capfd):
    path = project(tmp_path, "a演")
    before = set(threading.enumerate())
    assert run(["batch", str(path), "--verbose"]) == 0
    assert set(threading.enumerate()) <= before
    lines = capfd.readouterr().err.splitlines()
    for name in "a演":
        own = [line for line in lines if f"{name}.npz" in line]
        assert sum("Running prior" in line for line in own) == 1
        assert ("Finished prior" in own[-2], "done" in own[-1]) == (True, True)
    (tmp_path / "priors/a.npz").unlink()
    assert run(["batch", str(path)]) == 0
    quiet = capfd.readouterr()
    assert ("1 done, 1 skipped" in quiet.out, "INFO" in quiet.err) == (True, False)


def test_the_next_run_clears_a_half_written_file(tmp_path):
    path, folder = project(tmp_path, "a"), tmp_path / "takes"
    subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, path, folder / "x.npz"], cwd=ROOT, check=False)
    assert len(list(folder.glob("facecap-*.npz"))) == 1
    with Ledger(path).held():
        assert [file.name for file in folder.iterdir()] == ["a.c3d"]


def test_a_file_that_appears_during_a_job_is_kept(tmp_path):
    ledger, output = Ledger(tmp_path / "jobs.toml"), tmp_path / "out.txt"

    def job():
        with replacing(output, overwrite=True) as temporary:
            temporary.write_text("result")
            output.write_text("mine")

    with ledger.held(), watched(Watch(ledger, False)), pytest.raises(FaceCapError, match="--overwrite"):
        job()
    assert output.read_text() == "mine"


@pytest.fixture
def dask_cluster(tmp_path):
    """A scheduler's address, and the processes of its two workers."""
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, scheduler_port=0, **loopback) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads=1"]
        command += ["--host=127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen([*command, f"--local-directory={tmp_path}"], cwd=ROOT) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, capfd, dask_cluster):
    address, workers = dask_cluster
    local, remote = project(tmp_path / "local"), project(tmp_path / "remote")
    with started(remote, "--scheduler", address, "--verbose") as process:
        job = job_of(workers[0])
        workers[0].kill()
        answer = json.loads(process.communicate()[0])
    assert (process.returncode, statuses(answer)) == (0, ["done", "done"])
    assert ended(job)
    assert capfd.readouterr().err.count("Finished prior") == 2
    assert batch(capfd, local, "--workers", 2)[0] == 0
    assert sorted(file.name for file in (remote.parent / "priors").iterdir()) == ["a.npz", "b.npz"]
    for name in ("priors/a.npz", "priors/b.npz"):
        with np.load(local.parent / name) as ours, np.load(remote.parent / name) as theirs:
            np.testing.assert_equal(dict(theirs), dict(ours))

    with started(project(tmp_path / "dropped", "a"), "--scheduler", address) as process:
        job = job_of(workers[1])
        job.suspend()  # It cannot end by finishing.
        process.kill()
    until(lambda: ended(job))
