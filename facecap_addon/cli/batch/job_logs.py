"""The log records of a verbose batch's jobs. They pass through files, which a cluster's machines share too."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..terminal import print_above_bar
from ..verbose import logged


@contextmanager
def logged_to(log: Path | None) -> Iterator[None]:
    """The job's side: append the records of the block to `log`, if there is one."""
    if log is None:
        yield
        return
    with log.open("ab", buffering=0) as file:

        def append(line: str) -> None:
            file.write(f"{line}\n".encode(errors="backslashreplace"))

        with logged(True, append):
            yield


@dataclass
class JobLogs:
    """The batch's side: shows each line once, after its job's name. A job is known by its index in `names`."""

    folder: Path
    names: list[str]
    _bytes_shown: Counter[int] = field(default_factory=Counter)

    def path(self, index: int) -> Path:
        return self.folder / f"{index}.log"

    def show_new_lines(self) -> None:
        for log in self.folder.glob("*.log"):
            self._show(int(log.stem))

    def finish(self, index: int) -> None:
        """Show the last lines of a job that has ended, and drop its file."""
        if self.path(index).exists():
            self._show(index)
            self.path(index).unlink()

    def _show(self, index: int) -> None:
        with self.path(index).open("rb") as file:
            file.seek(self._bytes_shown[index])
            whole_lines, newline, _ = file.read().rpartition(b"\n")
        self._bytes_shown[index] += len(whole_lines) + len(newline)
        for line in whole_lines.decode(errors="replace").splitlines():
            print_above_bar(f"{self.names[index]}: {line}")
