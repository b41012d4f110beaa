"""Run the tests in an environment of their own. Other arguments go to pytest."""

import argparse
import os
import subprocess
import sys

from asset_sources import cache_folder
from assets import obtain_assets
from environments import BLENDERS, ROOT, blender_environment


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--bpy", choices=BLENDERS, help="default: 4.5, or the newest where there is no Python 3.11")
    options, for_pytest = parser.parse_known_args()
    python = blender_environment(options.bpy)
    obtain_assets(python)
    variables = {**os.environ, "FACECAP_CACHE": str(cache_folder())}  # The tests hide the user's other caches.
    return subprocess.call([str(python), "-m", "pytest", *for_pytest], cwd=ROOT, env=variables)


if __name__ == "__main__":
    sys.exit(main())
