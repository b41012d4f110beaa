"""`facecap batch` with two workers against one, by the wall clock. It needs two idle cores."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from facecap_addon.formats.markers.trc import write_trc
from facecap_addon.sample.shoot import studio_shoot

from .measuring import Figure

JOBS = 12
JOB_FILE = '[[job]]\ncommand = "prior"\ntakes = "take.trc"\noutput = "{workers}/{number}.npz"\n'


def seconds(folder: Path, workers: int, jobs: int) -> float:
    path = folder / f"{workers}.toml"
    path.write_text("".join(JOB_FILE.format(workers=workers, number=number) for number in range(jobs)))
    command = [sys.executable, "-m", "facecap_addon.cli", "batch", str(path), "--workers", str(workers)]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_trc(folder / "take.trc", studio_shoot().calibration_take(), overwrite=False)
        seconds(folder, 3, 1)  # Neither timed run should pay for reading Blender from disk.
        one, two = seconds(folder, 1, JOBS), seconds(folder, 2, JOBS)
    detail = f"{JOBS} jobs in {two:.1f} against {one:.1f} s"
    yield Figure("throughput of two workers over one", one / two, detail, least=1.6)
