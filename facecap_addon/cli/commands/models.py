"""`facecap model` and `facecap face`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...formats.files import check_writable
from ...workflows.job import Outcome
from ..command import Command, add_scene_argument, given, save_output, wrote

_USES = ("fill", "neutral", "transfer", "random", "caricature", "match", "scan-keys", "model-keys", "photo")
_BLOCKS = {
    "face": "objects",
    "donor": "objects",
    "gallery": "collections",
    "expressions": "collections",
    "photo": "movieclips",
}


def _model_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", help="a folder in ICT-FaceKit's layout, or a .blend, whose FaceCap panel gives the defaults")
    add("-o", "--output", required=True, metavar="MODEL.npz", help="the model to write")
    add_scene_argument(parser)
    either = parser.add_mutually_exclusive_group().add_argument
    either("--collection", metavar="NAME", help="registered meshes, one neutral face a person")
    either("--mesh", metavar="NAME", help="one mesh and its shape keys")
    add("--prefix", help="how the names of the mesh's identity keys start")


def _model(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.models.model import write_model
    from ...workflows.blend_files import find, open_scene
    from ...workflows.models.building import plan_model, plan_saved_source

    check_writable(args.output, args.overwrite)
    if Path(args.source).is_dir():
        if extra := given(args, "scene", "collection", "mesh", "prefix"):
            raise FaceCapError(f"--{next(iter(extra))} is for a .blend, and {args.source} is a folder. Leave it out.")
        job = plan_model(open_scene(None), Path(args.source).absolute())
    else:
        scene = open_scene(args.source, args.scene)
        job = plan_saved_source(scene, find("collections", args.collection) or find("objects", args.mesh), args.prefix)
    outcome = job.run(progress)
    write_model(args.output, outcome.value, overwrite=args.overwrite)
    return wrote(outcome, args.output)


def _face_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("use", choices=_USES, help="what to do")
    add("blend", help="the .blend to read; what its FaceCap panel is set to gives the defaults")
    add("-o", "--output", metavar="OUT.blend", help="the .blend to write; match needs none")
    add_scene_argument(parser)
    add("--model", metavar="MODEL.npz", help="default: the scene's model")
    add("--face", metavar="NAME", help="the registered face")
    add("--method", choices=("poisson", "laplace", "statistical"), help="fill: how the selected vertices are restored")
    add("--weights", choices=("umbrella", "variance"), help="fill: how stiff the edges are")
    add("--donor", metavar="NAME", help="transfer: the face whose expression is taken")
    add("--seed", type=int, help="random: each number gives another face")
    add("--amount", type=float, help="caricature: 0 is the average face, 1 the face itself")
    add("--gallery", metavar="NAME", help="match: a collection of registered faces")
    add("--by", dest="measure", choices=("angle", "distance"), help="match: how identities are compared")
    add("--expressions", metavar="NAME", help="scan-keys: a collection of the actor's registered scans")
    add("--photo", metavar="NAME", help="photo: a clip; tracks named after the model's landmarks are optional")
    add("--focal-known", action=BooleanOptionalAction, help="photo: trust the clip's focal length")


def _face(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.models.model import read_model
    from ...workflows.blend_files import find, open_scene
    from ...workflows.models.from_settings import plan_use

    if args.output:
        check_writable(args.output, args.overwrite)
    elif args.use != "match":
        raise FaceCapError(f"'{args.use}' needs a .blend to write. Give -o OUT.blend.")
    model = None if args.model is None else read_model(args.model)
    scene = open_scene(args.blend, args.scene)
    overrides = given(args, "method", "weights", "seed", "amount", "measure", "focal_known")
    overrides |= {name: find(_BLOCKS[name], value) for name, value in given(args, *_BLOCKS).items()}
    outcome = plan_use(scene, args.use, model, **overrides).run(progress)
    return save_output(args, outcome) if args.output else outcome


COMMANDS = (
    Command("model", "Build a morphable model from meshes, shape keys or a folder.", _model_arguments, _model),
    Command("face", "Fill, change, match or rig a face with a morphable model.", _face_arguments, _face),
)
