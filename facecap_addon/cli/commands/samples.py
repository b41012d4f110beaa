"""`facecap demo`"""

from argparse import ArgumentParser, Namespace
from typing import Any

from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="OUT_DIR", help="where to write demo.blend, demo.png and the footage")


def _run(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.samples.demo import run_demo

    return run_demo(args.folder, overwrite=args.overwrite, progress=progress)


COMMANDS = (Command("demo", "Solve a generated shoot and measure the result against its truth.", _arguments, _run),)
