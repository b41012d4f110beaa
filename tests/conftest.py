"""Fixtures and hooks that all tests share."""

import atexit
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

TESTS = Path(__file__).parent
BLENDER_FACING = {"scene", "workflows", "ui", "cli"}

settings.register_profile("repeatable", derandomize=True, database=None, deadline=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not part of the repository."""
    folder = os.environ.get("FACECAP_DATA")
    if not folder:
        pytest.skip("FACECAP_DATA does not name a folder of real recordings")
    if not Path(folder).is_dir():
        pytest.fail(f"FACECAP_DATA is {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture
def blank_scene():
    """The scene of a fresh, empty file."""
    import bpy

    bpy.ops.wm.read_factory_settings(use_empty=True)
    return bpy.context.scene


@pytest.fixture
def addon(blank_scene):
    """The scene of a fresh, empty file, with the add-on registered."""
    import facecap_addon

    facecap_addon.register()
    yield blank_scene
    facecap_addon.unregister()


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects by marker.
def pytest_collection_modifyitems(items):
    for item in items:
        if any(item.path.is_relative_to(TESTS / folder) for folder in BLENDER_FACING):
            item.add_marker(pytest.mark.blender)


def pytest_sessionfinish(session):
    """Skip the bpy module's own shutdown, which can hang or crash after the tests have passed."""

    def leave():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(session.exitstatus))

    if "bpy" in sys.modules:
        atexit.register(leave)
