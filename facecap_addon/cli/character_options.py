"""The options of every command that keys a character."""

import json
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from ..core.errors import FaceCapError
from ..formats.files import read_bytes
from .command import given


def add_character_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--neutral-frame", type=int, metavar="FRAME", help="a frame on which the face is at rest")
    add("--keys", nargs="+", metavar="NAME", help="the shape keys that take part")
    add("--hold", action=BooleanOptionalAction, help="keep the values keyed by hand, and solve around them")
    head = parser.add_mutually_exclusive_group().add_argument
    head("--head", choices=("object", "turn", "none"), help="place the character as filmed, turn its head, or neither")
    head("--head-bone", nargs=2, metavar=("ARMATURE", "BONE"), help="turn the head on this bone")
    add("--reduce", type=float, metavar="TOLERANCE", help="leave out keyframes within this tolerance")


def character_options(args: Namespace) -> dict[str, Any]:
    """Those of these options that the command line sets, as the workflows name them."""
    from ..workflows.blend_files import find

    options = given(args, "neutral_frame", "keys", "hold", "head", "reduce")
    if args.head_bone:
        armature, bone = args.head_bone
        options |= {"head": "bone", "armature": find("objects", armature), "bone": bone}
    return options


def read_pins(path: str) -> dict[int, Any]:
    try:
        return {int(vertex): pixel for vertex, pixel in json.loads(read_bytes(path)).items()}
    except (ValueError, AttributeError, RecursionError):
        raise FaceCapError(f'{path} holds no pins. Write them as JSON: {{"vertex index": [x, y], ...}}.') from None
