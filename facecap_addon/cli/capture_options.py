"""The options of every command that captures a video."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ..workflows.job import Outcome
from .command import given, wrote


def add_capture_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    person = parser.add_mutually_exclusive_group().add_argument
    person("--face", type=int, metavar="NUMBER", help="whom to follow; 1 is leftmost (default: the most prominent)")
    person("--face-at", nargs=2, type=float, metavar=("X", "Y"), help="or a pixel near that face, from the top left")
    add("--relaxed-frame", type=int, metavar="FRAME", help="a frame with the face at rest; the first is 1")
    add("--lens", type=float, metavar="MM", help="the focal length on full frame (default: found from the video)")
    add("--strength", type=float, metavar="FACTOR", help="scale the capture's smoothing")
    add("--fps", type=float, help="the rate of an image sequence, or of the frames of a curve file")
    add("--refine", action="store_true", default=None, help="correct the depth of the actor's mesh from the pixels")
    fitted = parser.add_mutually_exclusive_group().add_argument
    fitted("--actor", metavar="ACTOR.npz", help="the same person, as --save-actor kept them from another take")
    fitted("--model", metavar="MODEL.npz", help="a morphable model to fit (default: the built-in head)")
    add("--save-actor", metavar="OUT.npz", help="also write the fitted actor")


def capture_options(args: Namespace) -> dict[str, Any]:
    """Those of these options that the command line sets, as the workflows name them."""
    from ..formats.models.model import read_model
    from ..formats.performance.actor import read_actor
    from ..workflows.performance.capture import row_of

    options = {
        "face": args.face_at or args.face,
        "relaxed_frame": row_of(args.relaxed_frame),
        "actor": None if args.actor is None else read_actor(args.actor),
        "model": None if args.model is None else read_model(args.model),
    }
    return {name: value for name, value in options.items() if value is not None} | given(
        args, "lens", "strength", "fps", "refine"
    )


def save_actor(args: Namespace, actor: Any, outcome: Outcome[Any]) -> Outcome[Any]:
    from ..formats.performance.actor import write_actor

    write_actor(args.save_actor, actor, overwrite=args.overwrite)
    return wrote(outcome, args.save_actor, "actor")
