"""Run `facecap demo` in an environment of its own. Other arguments go to that command."""

import argparse
import subprocess
import sys
from pathlib import Path

from assets import obtain_assets
from environments import ROOT, blender_environment

FACECAP = "import sys; from facecap_addon.cli import main; sys.exit(main())"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", nargs="?", type=Path, help="where to write (default: demo/, replacing the last run)")
    options, others = parser.parse_known_args()
    target = [str(options.folder.resolve())] if options.folder else [str(ROOT / "demo"), "--overwrite"]
    python = blender_environment()
    obtain_assets(python)
    command = [str(python), "-c", FACECAP, "demo", *target, *others]
    return subprocess.call(command, cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
