"""A tiny batch, and ways to run it and find its processes."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from marker_files import write_c3d

from facecap_addon.cli import run

ROOT = Path(__file__).parents[1]
PRIORS = """
[[job]]
command = "prior"
each = "takes/*.c3d"
takes = "{path}"
output = "priors/{stem}.npz"
no-stabilize = true
"""


def write_take(path, seed):
    random = np.random.default_rng(seed)
    points = 50 * random.normal(size=(8, 3)) + random.normal(size=(30, 8, 3))
    write_c3d(path, points, [f"M{index}" for index in range(8)])


def project(folder, names="ab", jobs=PRIORS):
    (folder / "takes").mkdir(parents=True)
    for seed, name in enumerate(names):
        write_take(folder / "takes" / f"{name}.c3d", seed)
    (folder / "jobs.toml").write_text(jobs)
    return folder / "jobs.toml"


def batch(capfd, *arguments):
    status = run(["batch", *map(str, arguments), "--json"])
    return status, json.loads(capfd.readouterr().out)


def statuses(answer):
    return [job["status"] for job in answer["jobs"]]


def started(*arguments):
    command = [sys.executable, "-m", "facecap_addon.cli", "batch", *map(str, arguments), "--json"]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def job_of(parent):
    """The first job process that `parent` starts."""

    def found():
        try:
            return [child for child in psutil.Process(parent.pid).children() if "--batch-worker" in child.cmdline()]
        except psutil.NoSuchProcess:
            return []

    return until(found)[0]


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
