"""The ways to start the command in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from debian_blender import blender_variables

CHECKOUT = Path(__file__).parents[2]
MODULE = [sys.executable, "-m", "facecap_addon.cli"]
# What the installed `facecap` script does.
MAIN = "from facecap_addon.cli import main; sys.exit(main())"
# What `blender -c facecap` does. Debian's Blender has no -c, so a script calls the callback.
CALLBACK = "from facecap_addon import cli; sys.exit(cli.run(sys.argv[sys.argv.index('--') + 1 :]))"


def script(prelude=""):
    return [sys.executable, "-c", f"import sys\n{prelude}\n{MAIN}"]


def blender(prelude="", call=CALLBACK):
    if not shutil.which("blender"):
        pytest.skip("needs the Blender program")
    code = f"import sys; sys.path.insert(0, {str(CHECKOUT)!r})\n{prelude}\n{call}"
    return ["blender", "-b", "--factory-startup", "-noaudio", "--python-exit-code", "99", "--python-expr", code, "--"]


def finished(*command, variables=None, **streams):
    """Run to the end. A hang raises."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    environment = (blender_variables() if command[0] == "blender" else os.environ) | (variables or {})
    return subprocess.run(command, cwd=CHECKOUT, env=environment, timeout=120, check=False, **streams)
