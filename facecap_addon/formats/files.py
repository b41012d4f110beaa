"""Reading and writing whole files, with errors worded for the user."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from ..core.errors import FaceCapError, suggestion

PathLike = str | os.PathLike[str]

LARGEST_FILE = 2**30
TEMPORARY_NAME = re.compile(r"facecap-[0-9a-f]{12}(\.|@|$)")


class Watcher(Protocol):
    """Is told of each step before it is taken, and may refuse it by raising."""

    def reading(self, path: Path) -> None: ...

    def drafting(self, temporary: Path) -> None: ...

    def publishing(self, temporary: Path, target: Path) -> None: ...


_watchers: list[Watcher] = []


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Tell `watcher` of the files that `read_bytes` and `replacing` handle in the block."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.pop()


def read_bytes(path: PathLike, *, limit: int = LARGEST_FILE) -> bytes:
    """The contents of a regular file of at most `limit` bytes."""
    path = _as_path(path)
    try:
        if path.is_dir():
            raise FaceCapError(f"{path} is a folder; choose a file.")
        if not path.exists():
            neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
            raise FaceCapError(f"{path} does not exist; check the path.{suggestion(path.name, neighbours)}")
        if not path.is_file():
            raise FaceCapError(f"{path} is not a regular file; save the data to a file first.")
        if path.stat().st_size > limit:
            raise FaceCapError(f"{path} is larger than the limit of {limit / 2**20:g} MB; export a shorter range.")
        for watcher in _watchers:
            watcher.reading(path)
        return path.read_bytes()
    except OSError as error:
        raise _failure("read", path, error) from error


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Raise what `replacing` would, so that a job can fail before it does any work."""
    path = _as_path(path)
    try:
        if path.is_dir():
            raise FaceCapError(f"{path} is a folder; give a file name.")
        if os.path.lexists(path) and not overwrite:
            raise FaceCapError(f"{path} already exists; choose another name, or ask to overwrite it.")
        if path.exists() and not path.is_file():
            raise FaceCapError(f"{path} is not a regular file; choose another name.")
        if not path.parent.is_dir():
            raise FaceCapError(f"Cannot write {path}: the folder {path.parent} does not exist; create it first.")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise FaceCapError(f"Cannot write {path}: it or its folder is read-only; choose another place.")
    except OSError as error:
        raise _failure("write", path, error) from error


@contextmanager
def replacing(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """A temporary path to write to, with the suffix of `path`, which it becomes if the block succeeds.

    The temporary file is not created here: Blender would keep a .blend1 backup of it.
    """
    path = _as_path(path)
    check_writable(path, overwrite)
    target = Path(os.path.realpath(path))  # Write through a link, as saving from any other program does.
    temporary = target.with_name(f"facecap-{secrets.token_hex(6)}{path.suffix}")
    try:
        for watcher in _watchers:
            watcher.drafting(temporary)
        yield temporary
        check_writable(path, overwrite)  # The file may have appeared during a long job.
        for watcher in _watchers:
            watcher.publishing(temporary, target)
        temporary.replace(target)
    except OSError as error:
        raise _failure("write", path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def restored_on_failure(path: PathLike) -> Iterator[None]:
    """If the block fails, put back what a small file held before it, or remove the file if it is new."""
    target = Path(os.path.realpath(_as_path(path)))
    try:
        earlier = target.read_bytes() if target.is_file() else None
    except OSError as error:
        raise _failure("read", target, error) from error
    try:
        yield
    except BaseException:
        with suppress(OSError, FaceCapError):  # The block's failure is the one to report.
            if earlier is None:
                target.unlink()
            else:
                with replacing(target, overwrite=True) as temporary:
                    temporary.write_bytes(earlier)
        raise


def make_folder(path: PathLike) -> Path:
    """The folder, made with its parents if it is not there."""
    path = _as_path(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _failure("make the folder", path, error) from error
    return path


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise FaceCapError(f"{path!r} is not a file name; choose a file.")
    return Path(path)


def _failure(action: str, path: Path, error: OSError) -> FaceCapError:
    return FaceCapError(f"Cannot {action} {path}: {error.strerror or error}. Check the path, its permissions and disk.")
