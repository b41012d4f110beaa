"""`facecap reconstruct`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, add_blend_arguments, given, open_input, save_output


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_blend_arguments(parser)
    add("--clip", metavar="NAME", help="the tracked clip")
    add("--focal-known", action=BooleanOptionalAction, help="trust the clip's focal length: a perspective camera")
    add("--distance", nargs=3, metavar=("TRACK", "TRACK", "LENGTH"), help="a real distance, in scene units")
    add("--texture-frame", type=int, metavar="FRAME", help="the frame that textures the face")
    add("--method", help="procrustean, rigid, em-gaussian, em-lds, brand or brand-gradients")
    add("--modes", type=int, help="deformation modes of the published methods")
    add("--certainties", action=BooleanOptionalAction, help="let brand weigh skin points by how sure each was")
    add("--head", action=BooleanOptionalAction, help="start from the built-in head where the footage shows a face")
    add("--robust", action=BooleanOptionalAction, help="reject slips of the tracks")
    add("--flip", action=BooleanOptionalAction, help="mirror the depth")
    add("--name", help="the result's name; an earlier result of this name is replaced")


def _reconstruct(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.blend_files import find
    from ...workflows.reconstruct.clip import plan_saved

    overrides = given(
        args, "focal_known", "texture_frame", "method", "modes", "certainties", "head", "robust", "flip", "name"
    )
    if args.distance:
        first, second, length = args.distance
        try:
            overrides["distance"] = first, second, float(length)
        except ValueError:
            raise FaceCapError(f"--distance takes two tracks and then a number, not {length!r}.") from None
    scene = open_input(args)
    return save_output(args, plan_saved(scene, find("movieclips", args.clip), **overrides).run(progress))


COMMANDS = (Command("reconstruct", "Make a 3D face and a prior from one clip's tracks.", _arguments, _reconstruct),)
