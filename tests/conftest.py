"""Fixtures and hooks that all tests share."""

import atexit
import os
import signal
import sys
import tempfile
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


@pytest.fixture(scope="session")
def sample_file(tmp_path_factory):
    """A .blend of the unsolved sample. Its footage stays where every later Load Sample finds it."""
    import bpy

    from facecap_addon.workflows.samples import load_sample

    bpy.ops.wm.read_factory_settings(use_empty=True)
    empty = bpy.context.scene
    load_sample()
    bpy.data.scenes.remove(empty)
    path = tmp_path_factory.mktemp("sample") / "sample.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


@pytest.fixture(scope="session")
def take_files(tmp_path_factory):
    """Two C3D takes of the sample's actor."""
    from marker_files import write_c3d

    from facecap_addon.sample.shoot import studio_shoot

    take, folder = studio_shoot().calibration_take(), tmp_path_factory.mktemp("takes")
    return [write_c3d(folder / f"take_{i}.c3d", 1000 * take.points[i::6], list(take.names)) for i in (0, 3)]


@pytest.fixture(scope="session")
def acted_movie(tmp_path_factory):
    """The movie of `acted_takes`."""
    from acted_takes import FPS, pictures

    from facecap_addon.sample.acting import write_movie

    path = tmp_path_factory.mktemp("acted") / "acted.mp4"
    write_movie(path, pictures(), FPS)
    return path


@pytest.fixture(scope="session")
def acted_take(acted_movie):
    """The performance that is captured from it."""
    from facecap_addon.workflows.performance.capture import plan_video_capture

    return plan_video_capture(acted_movie).run().value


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


def pytest_configure(config):
    """Give Blender, here and in subprocesses, folders of its own that go when the tests end."""
    scratch = tempfile.TemporaryDirectory(prefix="facecap-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(scratch.cleanup)
    for name in ("BLENDER_USER_RESOURCES", "XDG_CACHE_HOME", "TMPDIR"):
        os.environ[name] = tempfile.mkdtemp(dir=scratch.name)
    # A shell's background job ignores Ctrl-C, and would hand that on to the commands that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects by marker.
def pytest_collection_modifyitems(items):
    for item in items:
        windowed = "in_window" in item.fixturenames  # those run in the system's Blender, whatever bpy is
        exempt = windowed or item.get_closest_marker("one_blender")
        if not exempt and any(item.path.is_relative_to(TESTS / folder) for folder in BLENDER_FACING):
            item.add_marker(pytest.mark.blender)


def pytest_sessionfinish(session):
    """Skip the bpy module's own shutdown, which can hang or crash after the tests have passed."""

    def leave():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(session.exitstatus))

    if "bpy" in sys.modules:
        atexit.register(leave)
