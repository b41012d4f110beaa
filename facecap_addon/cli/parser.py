"""The parser of a set of commands, with the options that all of them take."""

from argparse import ArgumentParser
from collections.abc import Iterable
from typing import NoReturn

from .command import Command, UsageError


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def make_parser(commands: Iterable[Command]) -> ArgumentParser:
    parser = _Parser(prog="facecap", description="Facial performance capture for Blender.", allow_abbrev=False)
    choices = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command in commands:
        sub = choices.add_parser(command.name, help=command.help, description=command.help, allow_abbrev=False)
        command.add_arguments(sub)
        sub.add_argument("--overwrite", action="store_true", help="replace output files that exist")
        sub.add_argument("--json", action="store_true", help="print the outcome as one JSON object")
        sub.add_argument("--verbose", action="store_true", help="log each step on standard error")
        sub.set_defaults(run=command.run)
    return parser
