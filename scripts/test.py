"""Run the tests in an environment of their own. Other arguments go to pytest."""

import argparse
import subprocess
import sys

from environments import BLENDERS, ROOT, blender_environment


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--bpy", choices=BLENDERS, help="default: 4.5, or the newest where there is no Python 3.11")
    options, for_pytest = parser.parse_known_args()
    return subprocess.call([str(blender_environment(options.bpy)), "-m", "pytest", *for_pytest], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
