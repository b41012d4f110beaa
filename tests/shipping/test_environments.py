import importlib
import sys
import venv
from pathlib import Path

import pytest

THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@pytest.fixture
def environments(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "scripts")
    return importlib.import_module("environments")


def test_a_python_is_found_by_version(environments, run):
    assert run(environments.find_python(THIS_PYTHON), "--version").startswith(f"Python {THIS_PYTHON}.")


def test_a_missing_python_is_named(environments, monkeypatch):
    monkeypatch.setitem(environments.BLENDERS, "4.5", environments.Blender("3.99", ()))
    with pytest.raises(SystemExit, match=rf"needs Python 3\.99.*this is Python {THIS_PYTHON}"):
        environments.blender_environment("4.5")


def test_an_environment_starts_afresh_only_when_it_holds_something_unwanted(environments, tmp_path, monkeypatch):
    monkeypatch.setattr(environments, "ROOT", tmp_path)
    folder = tmp_path / ".venvs" / "trial"
    venv.create(folder, symlinks=sys.platform != "win32")
    monkeypatch.setattr(environments, "_install", lambda *_: None)
    monkeypatch.setattr(environments, "_create", lambda *_: (folder / "kept").unlink())
    (folder / "installed.json").write_text('["old", "of a group"]')
    (folder / "kept").touch()
    environments._environment("trial", Path(sys.executable), ["old", "new"], ["of a group"])
    assert (folder / "kept").exists()
    environments._environment("trial", Path(sys.executable), ["newer"], ["of a group"])
    assert not (folder / "kept").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the message is that of Linux's loader")
def test_a_missing_system_library_is_named(environments, tmp_path):
    venv.create(tmp_path, symlinks=True)
    (packages,) = tmp_path.glob("lib/*/site-packages")
    (packages / "bpy.py").write_text("import ctypes; ctypes.CDLL('libabsent.so.1')")
    with pytest.raises(SystemExit, match=r"(?s)library libabsent\.so\.1.*apt-get install libgl1"):
        environments.check_libraries(Path(tmp_path, "bin", "python"))
