"""Measure speed and memory against baselines from the same run. Fails if a figure misses its bar."""

import argparse
import os
import subprocess
import sys

from assets import obtain_assets
from benchmarks import GROUPS
from environments import ROOT, blender_environment

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all)")
    groups = parser.parse_args().groups or GROUPS
    for group in groups:
        if group not in GROUPS:
            parser.error(f"there is no group {group!r}; choose from {', '.join(GROUPS)}")
    variables = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "scripts")])}
    python = blender_environment(group="benchmark")
    obtain_assets(python)
    return subprocess.call([str(python), "-m", "benchmarks", *groups], cwd=ROOT, env=variables)


if __name__ == "__main__":
    sys.exit(main())
