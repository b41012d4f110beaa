"""Fixtures that run the shipped product away from the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from talking_head import write_movie


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def movie(tmp_path_factory):
    return write_movie(tmp_path_factory.mktemp("movie") / "jaw.mp4")


@pytest.fixture
def run(tmp_path):
    """Runs a command in a temporary folder, with Blender's user files there too, and returns what it printed."""
    resources = tmp_path / "blender"
    resources.mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["BLENDER_USER_RESOURCES"] = str(resources)

    def run(*command):
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600, check=False
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


@pytest.fixture
def python_without(tmp_path):
    """Makes an environment that links this one's packages, less some. That saves installing Blender again."""
    if sys.platform != "linux":
        pytest.skip("the installation tests are written for Linux")

    def make(*prefixes):
        folder = tmp_path / "environment"
        venv.create(folder, symlinks=True)
        (packages,) = folder.glob("lib/*/site-packages")
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if not entry.name.startswith(("facecap", "__editable__", *prefixes)):
                (packages / entry.name).symlink_to(entry)
        return folder / "bin" / "python"

    return make
