"""What a batch remembers between runs, in a hidden folder beside its job file.

Every note is a small file that is replaced whole, and is made before the step it describes. So workers need no lock,
and a kill at any moment leaves nothing that the next run cannot account for.
"""

import hashlib
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...formats.files import TEMPORARY_NAME, make_folder
from .plan import Task

VERSION = 1
_VERSION_NOTE = "version", None


@dataclass(frozen=True)
class Ledger:
    job_file: Path

    @property
    def folder(self) -> Path:
        return self.job_file.with_name(f".{self.job_file.name}.state")

    @property
    def scratch(self) -> Path:
        return self.folder / "scratch"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs of this job file out, and clear temporary files before and after."""
        with (make_folder(self.folder) / "lock").open("ab") as lock:
            try:
                if sys.platform == "win32":
                    import msvcrt

                    msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
                else:
                    import fcntl

                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise FaceCapError(f"{self.job_file} is already running; wait for it, or stop it.") from None
            self._check_version()
            self._sweep()
            make_folder(self.scratch)
            self._save(*_VERSION_NOTE, VERSION)
            try:
                yield
            finally:
                self._sweep()

    def finished(self, task: Task) -> dict[str, Any] | None:
        """The task's earlier report, if its options and files are as they were then."""
        record = self._load("job", self._identity(task))
        try:
            files = record["read"] | record["wrote"]
            same = record["line"] == self._line(task) and all(self.key(path) in files for path in task.inputs)
            same = same and all(self.stamp(self.job_file.parent / name) == was for name, was in record["read"].items())
            same = same and all((self.job_file.parent / name).exists() for name in record["wrote"])
            return record["report"] if same else None
        except (KeyError, TypeError, AttributeError):
            return None

    def begin(self, task: Task) -> None:
        """Forget the earlier run, whose outputs are about to be replaced one by one."""
        self._note("job", self._identity(task)).unlink(missing_ok=True)

    def finish(self, task: Task, watch: "Watch", report: dict[str, Any]) -> None:
        wrote = {self.key(path): self.stamp(path) for path in (*task.outputs, *watch.written)}
        read = {name: stamp for name, stamp in watch.stamps.items() if name not in wrote}
        self._save(
            "job", self._identity(task), {"line": self._line(task), "read": read, "wrote": wrote, "report": report}
        )

    def require_own(self, path: Path) -> None:
        if path.is_file() and self.stamp(path) not in (self._load("file", self.key(path)) or ()):
            raise FaceCapError(f"{path} is not as this batch wrote it; move it away, or run with --overwrite.")

    def claim(self, path: Path, temporary: Path) -> None:
        """Own both the file that is there and the one about to replace it, since a kill may come between."""
        self._save("file", self.key(path), [self.stamp(path), self.stamp(temporary)])

    def expect(self, temporary: Path) -> None:
        self._save("scratch/temporary", temporary.name, self.key(temporary))

    def key(self, path: Path) -> str:
        """A path's name in the notes, which holds when the whole project moves."""
        real, folder = Path(os.path.realpath(path)), os.path.realpath(self.job_file.parent)
        return (real.relative_to(folder) if real.is_relative_to(folder) else real).as_posix()

    def stamp(self, path: Path) -> str | None:
        """Changes when the file does, or for a folder when any file in it does that is not the batch's."""
        try:
            if not path.is_dir():
                status = path.stat()
                return f"{status.st_size} {status.st_mtime_ns}"
            return _digest([(self.key(file), self.stamp(file)) for file in sorted(self._users_files(path))])
        except OSError:
            return None

    def _check_version(self) -> None:
        if (found := self._load(*_VERSION_NOTE)) not in (None, VERSION):
            raise FaceCapError(
                f"{self.folder} has format version {found!r:.20}, but this FaceCap reads up to {VERSION}. "
                "Update FaceCap, or delete that folder to run every job again."
            )

    def _users_files(self, folder: Path) -> Iterator[Path]:
        for parent, folders, names in os.walk(folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for file in (Path(parent, name) for name in names if name[0] != "." and not TEMPORARY_NAME.match(name)):
                if file != self.job_file and not self._note("file", self.key(file)).exists():
                    yield file

    def _sweep(self) -> None:
        for note in self.scratch.glob("temporary-*.json"):
            with suppress(OSError, ValueError, TypeError):
                temporary = self.job_file.parent / json.loads(note.read_bytes())
                if TEMPORARY_NAME.match(temporary.name):
                    temporary.unlink(missing_ok=True)
                    Path(f"{temporary}@").unlink(missing_ok=True)  # Blender saves through this name.
        shutil.rmtree(self.scratch, ignore_errors=True)

    def _line(self, task: Task) -> list[str]:
        return [word.replace(f"{self.job_file.parent}{os.sep}", "") for word in task.argv]

    def _identity(self, task: Task) -> list[str]:
        return sorted(map(self.key, task.outputs)) or self._line(task)

    def _note(self, kind: str, subject: object) -> Path:
        return self.folder / (f"{kind}.json" if subject is None else f"{kind}-{_digest(subject)}.json")

    def _load(self, kind: str, subject: object) -> Any:
        try:
            return json.loads(self._note(kind, subject).read_bytes())
        except (OSError, ValueError):
            return None

    def _save(self, kind: str, subject: object, content: object) -> None:
        draft = self.scratch / secrets.token_hex(8)
        draft.write_text(json.dumps(content), "utf-8")
        draft.replace(self._note(kind, subject))


@dataclass
class Watch:
    """Follows one job's files. It learns of inputs that no option names, such as the landmarks beside a scan."""

    ledger: Ledger
    overwrite: bool
    stamps: dict[str, str | None] = field(default_factory=dict)
    written: list[Path] = field(default_factory=list)

    def reading(self, path: Path) -> None:
        if not path.is_relative_to(self.ledger.scratch):
            self.stamps.setdefault(self.ledger.key(path), self.ledger.stamp(path))

    def drafting(self, temporary: Path) -> None:
        self.ledger.expect(temporary)

    def publishing(self, temporary: Path, target: Path) -> None:
        self.check([target])
        self.ledger.claim(target, temporary)
        self.written.append(target)

    def check(self, outputs: Iterable[Path]) -> None:
        for output in () if self.overwrite else outputs:
            self.ledger.require_own(output)


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]
