"""A batch's TOML file: its tables, their {stem}-style fields and their globs."""

import glob
import os
import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from ..core.errors import FaceCapError, suggestion
from .files import TEMPORARY_NAME, PathLike, read_bytes

LARGEST_JOB_FILE = 2**22
MOST_JOBS = 100_000
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")


@dataclass(frozen=True)
class JobTable:
    """One [[job]], which stands for a job for every match of `each`, or without that for one job."""

    command: str
    each: str | None
    options: dict[str, Any]


def read_jobs(path: PathLike) -> list[JobTable]:
    data = read_bytes(path, limit=LARGEST_JOB_FILE)
    try:
        document = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise FaceCapError(f"{path} is not UTF-8 text; save it as UTF-8.") from None
    except RecursionError:
        raise FaceCapError(f"{path} nests too deeply; an option takes at most a list of lists.") from None
    except ValueError as error:
        raise FaceCapError(f"{path} is not TOML: {error}. Correct that line.") from None
    tables = document.pop("job", None)
    if document:
        raise FaceCapError(f"{path} has {next(iter(document))!r} outside a job; put it under a [[job]] line.")
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise FaceCapError(f"{path} holds no jobs; start each with a [[job]] line.")
    jobs = []
    for number, table in enumerate(tables, 1):
        command, each = table.pop("command", None), table.pop("each", None)
        if not isinstance(command, str):
            raise FaceCapError(f'{path}, job {number}: it names no command; add a line such as command = "solve".')
        if not isinstance(each, str | None):
            raise FaceCapError(f'{path}, job {number}: each takes one pattern, such as "takes/*.trc".')
        jobs.append(JobTable(command, each, table))
    return jobs


def fields_of(match: Path) -> dict[str, str]:
    parent = match.parent
    return {"path": str(match), "name": match.name, "stem": match.stem, "folder": str(parent), "parent": parent.name}


def filled(template: str, fields: dict[str, str]) -> str:
    """`template` with its fields replaced. Unlike `str.format`, it reaches no attributes."""

    def value(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0][0]
        if not fields:
            raise FaceCapError(f'{found[0]} needs files to stand for; add a line such as each = "takes/*.trc".')
        if found[1] not in fields:
            raise FaceCapError(f"{found[0]} is no field; use {', '.join(fields)}.{suggestion(found[1], fields)}")
        return fields[found[1]]

    if "\0" in template:
        raise FaceCapError(f"{template!r} holds a null character; remove it.")
    return _FIELD.sub(value, template)


def located(template: str, fields: dict[str, str], folder: Path) -> Path:
    return Path(os.path.normpath(folder / filled(template, fields)))


def matches(template: str, fields: dict[str, str], folder: Path, planned: Iterable[Path]) -> list[Path]:
    """The paths that a template names, on disk or among `planned`. A * or [ that a field brings in stays text."""
    literal = located(template, fields, folder)
    if not set(template) & set("*?[") or os.path.lexists(literal):
        return [literal]
    escaped = {name: glob.escape(text) for name, text in fields.items()}
    pattern = located(template, escaped, Path(glob.escape(str(folder))))
    found = {Path(name) for name in glob.iglob(str(pattern), recursive=True)}  # noqa: PTH207 - leaves hidden files out
    found |= {path for path in planned if _fits(path.parts, pattern.parts)}
    return sorted(path for path in found if not TEMPORARY_NAME.match(path.name))


def _fits(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    if not parts or not pattern:
        return not parts and not pattern
    if pattern[0] == "**":
        return any(_fits(parts[skipped:], pattern[1:]) for skipped in range(len(parts) + 1))
    return fnmatch(parts[0], pattern[0]) and _fits(parts[1:], pattern[1:])
