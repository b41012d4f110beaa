"""Animate a face from a video, in an environment of its own.

Without a CLIP it films the built-in head acting, and prints the result's error. --overwrite, --json and --verbose
are as for any facecap command.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from assets import obtain_assets
from environments import ROOT, blender_environment

MOVIES = (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".mts", ".png", ".jpg")


def is_clip(path: Path) -> bool:
    """A mistyped clip must be reported as missing, and not become a folder."""
    return path.is_file() or (path.suffix.lower() in MOVIES and not path.is_dir())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("clip", nargs="?", type=Path, metavar="CLIP", help="your own video of a face")
    add(
        "folder", nargs="?", type=Path, metavar="FOLDER", help="where to write (default: demo/, replacing the last run)"
    )
    options, others = parser.parse_known_args()
    clip, folder = options.clip, options.folder
    if clip and not folder and not is_clip(clip):
        clip, folder = None, clip
    target = [str(folder.resolve())] if folder else [str(ROOT / "demo"), "--overwrite"]
    source = ["--clip", str(clip.absolute())] if clip else []
    python = blender_environment()
    obtain_assets(python)
    return subprocess.call([str(python), "-m", "scripts.demo_command", "demo", *target, *source, *others], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
