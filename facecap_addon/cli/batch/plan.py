"""Turn a job file into checked command lines. All that it knows of a command comes from that command's parser."""

import os
import re
from argparse import Action, ArgumentParser, BooleanOptionalAction, _AppendAction, _SubParsersAction
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError, suggestion
from ...formats.batch import MOST_JOBS, JobTable, fields_of, filled, located, matches, read_jobs

_PATH_METAVAR = re.compile(r"\.\w+$|(FILE|FOLDER|DIR|PATH|BLEND|TAKE|SCAN|TRACKS)$")
_RESERVED = ("help", "json", "overwrite", "verbose")


@dataclass(frozen=True)
class Task:
    """One run of a command. `after` holds the places in the plan of the tasks that write its inputs."""

    name: str
    argv: tuple[str, ...]
    inputs: tuple[Path, ...]
    outputs: tuple[Path, ...]
    after: frozenset[int] = frozenset()


def plan_tasks(path: Path, parser: ArgumentParser) -> list[Task]:
    """The tasks of the job file at the absolute `path`, each after those that it waits for."""
    tables = read_jobs(path)
    # The draft shows which files are the batch's own results, which a glob must not pick up on a second run.
    draft = _expand(path, tables, parser, {})
    writers = {output: number for number, task in draft for output in task.outputs}
    numbered = _expand(path, tables, parser, writers)
    for number, task in numbered:
        with _blaming(path, number):
            parser.parse_args(task.argv)
    return _linked(path, numbered)


@contextmanager
def _blaming(path: Path, number: int) -> Iterator[None]:
    try:
        yield
    except FaceCapError as error:
        raise FaceCapError(f"{path.name}, job {number}: {error}") from None
    except OSError as error:
        raise FaceCapError(f"{path.name}, job {number}: {error}. Check the path.") from None


@dataclass(frozen=True)
class _Files:
    """What the globs of table `number` see: the disk and earlier tables' outputs, less its own and later ones."""

    folder: Path
    number: int
    planned: list[Path]
    writers: dict[Path, int]

    def matching(self, template: str, fields: dict[str, str]) -> list[Path]:
        found = matches(template, fields, self.folder, self.planned)
        if found != [located(template, fields, self.folder)]:
            found = [path for path in found if self.writers.get(path, 0) < self.number]
        if not found:
            raise FaceCapError(f"{template!r} matches no input in {self.folder}; check the pattern.")
        return found


@dataclass
class _Line:
    """Makes the words of one command line, and notes the paths among them."""

    files: _Files
    fields: dict[str, str]
    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)

    def words(self, key: str, action: Action, value: Any) -> list[str]:
        if action.nargs == 0:
            if not isinstance(value, bool):
                raise FaceCapError(f"{key} is a switch; set it to true or false.")
            opposite = f"--{key[3:]}" if key.startswith("no-") else f"--no-{key}"
            return [f"--{key}"] if value else [opposite] if isinstance(action, BooleanOptionalAction) else []
        values = value if isinstance(value, list) else [value]
        repeats = isinstance(action, _AppendAction)
        nested = repeats and all(isinstance(item, list) for item in values)
        words = []
        for group in values if nested else [values]:
            texts = [text for place, item in enumerate(group) for text in self._texts(key, action, place, item)]
            single = action.nargs in (None, "?")
            if single and not repeats and len(texts) != 1:
                raise FaceCapError(f"{key} takes one value, not {len(texts)}; use each for one job a file.")
            if not action.option_strings:
                words += texts
            else:
                words += [f"--{key}={text}" for text in texts] if single else [f"--{key}", *texts]
        return words

    def _texts(self, key: str, action: Action, place: int, item: Any) -> list[str]:
        if isinstance(item, bool) or not isinstance(item, str | int | float):
            raise FaceCapError(f"{key} cannot be {item!r:.60}; give text or a number.")
        label = action.metavar or action.dest.upper()
        label = label if isinstance(label, str) else label[min(place, len(label) - 1)]
        plain_positional = not (action.option_strings or action.choices or action.type or label == "NAME")
        if action.dest == "output" or label.startswith("OUT"):
            self.outputs.append(located(str(item), self.fields, self.files.folder))
            return [str(self.outputs[-1])]
        if plain_positional or _PATH_METAVAR.search(label):
            found = self.files.matching(str(item), self.fields)
            self.inputs += found
            return [str(path) for path in found]
        return [filled(str(item), self.fields)]


def _expand(
    path: Path, tables: list[JobTable], parser: ArgumentParser, writers: dict[Path, int]
) -> list[tuple[int, Task]]:
    tasks: list[tuple[int, Task]] = []
    planned: list[Path] = []
    for number, table in enumerate(tables, 1):
        with _blaming(path, number):
            actions, files = _actions(parser, table.command), _Files(path.parent, number, planned, writers)
            each: list[Any] = [None] if table.each is None else files.matching(table.each, {})
            if len(tasks) + len(each) > MOST_JOBS:
                raise FaceCapError(f"the batch has more than {MOST_JOBS} jobs; split it.")
            made = [_task(table, actions, _Line(files, fields_of(match) if match else {})) for match in each]
        tasks += [(number, task) for task in made]
        planned += [output for task in made for output in task.outputs]
    return tasks


def _actions(parser: ArgumentParser, command: str) -> dict[str, Action]:
    """A command's arguments by their keys in a job, in the parser's order. argparse has no public way to list them."""
    commands = next(action for action in parser._actions if isinstance(action, _SubParsersAction)).choices
    if command not in commands:
        raise FaceCapError(f"a job cannot run {command!r}; see 'facecap --help'.{suggestion(command, commands)}")
    return {
        name.removeprefix("--").replace("_", "-"): action
        for action in commands[command]._actions
        for name in action.option_strings or [action.dest]
        if action.dest not in _RESERVED and not re.fullmatch(r"-\w", name)
    }


def _task(table: JobTable, actions: dict[str, Action], line: _Line) -> Task:
    options = {key.replace("_", "-"): value for key, value in table.options.items()}
    for key in options:
        if key not in actions:
            raise FaceCapError(f"{table.command} has no option {key!r} in a job; remove it.{suggestion(key, actions)}")
    # Positionals go first, where no option with a list of values can swallow them.
    keys = sorted((key for key in actions if key in options), key=lambda key: bool(actions[key].option_strings))
    words = [word for key in keys for word in line.words(key, actions[key], options[key])]
    shown = [*sorted(line.outputs, key=lambda path: f"--output={path}" not in words), *line.inputs][:1]
    folder = line.files.folder
    name = " ".join([table.command, *(str(p.relative_to(folder) if p.is_relative_to(folder) else p) for p in shown)])
    return Task(name, (table.command, *words), tuple(line.inputs), tuple(line.outputs))


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _linked(path: Path, numbered: list[tuple[int, Task]]) -> list[Task]:
    writers: dict[Path, int] = {}
    for index, (number, task) in enumerate(numbered):
        with _blaming(path, number):
            for output in task.outputs:
                if _real(output) in writers:
                    other = numbered[writers[_real(output)]][0]
                    raise FaceCapError(f"job {other} also writes {output}; give each its own name, as with {{stem}}.")
                writers[_real(output)] = index
    tasks = []
    for index, (number, task) in enumerate(numbered):
        with _blaming(path, number):
            made = {output: writer for source in task.inputs for output, writer in _sources(source, index, writers)}
        inputs = tuple(dict.fromkeys([*task.inputs, *made]))
        tasks.append(replace(task, inputs=inputs, after=frozenset(made.values())))
    return tasks


def _sources(source: Path, index: int, writers: dict[Path, int]) -> list[tuple[Path, int]]:
    """The earlier outputs, with their tasks, that `source` is, lies in or holds."""
    real = _real(source)
    if writers.get(real, -1) >= index:
        raise FaceCapError(f"it reads {source}, which it or a later job writes; rename that or reorder the jobs.")
    related = [place for place in (real, *real.parents) if place in writers]
    if not related and not real.is_file():
        related = [output for output in writers if output.is_relative_to(real)]
    found = [(output, writers[output]) for output in related if writers[output] < index]
    if not found and not real.exists():
        raise FaceCapError(f"{source} does not exist, and no earlier job writes it; check the path.")
    return found
