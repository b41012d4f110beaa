"""What demo.py runs in Blender's environment."""

from argparse import ArgumentParser, Namespace
from typing import Any

from facecap_addon import cli
from facecap_addon.cli import runner
from facecap_addon.cli.command import Command
from facecap_addon.core.progress import Progress
from facecap_addon.workflows.job import Outcome


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder")
    parser.add_argument("--clip")


def _run(args: Namespace, progress: Progress) -> Outcome[Any]:
    from facecap_addon.workflows.samples.animation import run_animation_demo

    return run_animation_demo(args.folder, args.clip, overwrite=args.overwrite, progress=progress)


if __name__ == "__main__":
    # As the only command of this process, it gets the common options, the progress bar and the one-line errors.
    runner.COMMANDS = (Command("demo", "Animate a face from a video.", _arguments, _run),)  # type: ignore[assignment]
    cli.main()
