"""`facecap prior`, `facecap label` and `facecap solve`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from ...core.errors import FaceCapError
from ...core.progress import Progress
from ...formats.files import check_writable
from ...workflows.job import Outcome
from ..command import (
    Command,
    add_blend_arguments,
    add_noise_argument,
    add_scene_argument,
    add_shot_argument,
    add_solver_arguments,
    chosen_shots,
    given,
    open_input,
    save_output,
    wrote,
)


def _prior_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("takes", nargs="*", metavar="TAKE", help="a TRC or C3D file")
    add("-o", "--output", required=True, metavar="PRIOR.npz", help="the prior to write")
    add("--blend", help="a .blend with takes in it; without other takes, those of its FaceCap panel")
    add_scene_argument(parser)
    add("--mesh", action="append", default=[], metavar="NAME", help="an animated mesh in the .blend; repeatable")
    add("--collection", action="append", default=[], metavar="NAME", help="a collection of empties in it; repeatable")
    stabilize = parser.add_mutually_exclusive_group().add_argument
    stabilize("--stabilize", nargs=3, metavar="MARKER", help="stabilise by these (default: the most rigid markers)")
    stabilize("--no-stabilize", dest="stabilize", action="store_const", const=False, help="the takes are in head space")
    add("--modes", type=int, help="keep a reduced basis of at most this many modes")
    add("--all-markers", action="store_true", default=None, help="keep markers that seem not to be on the face")
    add("--up", choices=("Y", "Z"), help="the files' up axis (default: Y for TRC, Z for C3D)")


def _prior(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.markers.prior import write_prior
    from ...workflows.blend_files import find
    from ...workflows.markers.from_settings import plan_learning

    if not args.blend and (args.mesh or args.collection or args.scene):
        raise FaceCapError("--mesh, --collection and --scene name things in a .blend. Give that file with --blend.")
    if not args.blend and not args.takes:
        raise FaceCapError("There is no take to learn from. Give TRC or C3D files, or --blend.")
    scene = open_input(args)
    sources = [Path(take).absolute() for take in args.takes]
    sources += [find("objects", name) for name in args.mesh] + [find("collections", name) for name in args.collection]
    overrides = given(args, "stabilize", "modes", "up", "all_markers") | ({"sources": sources} if sources else {})
    outcome = plan_learning(scene, **overrides).run(progress)
    write_prior(args.output, outcome.value, overwrite=args.overwrite)
    return wrote(outcome, args.output)


def _label_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_blend_arguments(parser)
    add_shot_argument(parser)
    add("--prior", metavar="PRIOR.npz", help="a prior file, which becomes the scene's prior in the output")
    add("--prior-scale", type=float, default=1.0, metavar="FACTOR", help="multiply the prior's lengths by this")
    head = parser.add_mutually_exclusive_group().add_argument
    head("--head", choices=("free", "fixed"), help="find the head's motion, or keep it where the prior has it")
    head("--head-object", metavar="NAME", help="an object that gives the head's pose")
    add_noise_argument(parser)


def _chosen_prior(args: Namespace, scene: Any) -> Any:
    """The prior to use, which is now the scene's."""
    from ...formats.markers.prior import read_prior
    from ...workflows.markers.from_settings import adopt_prior, saved_prior

    prior = (read_prior(args.prior) if args.prior else saved_prior(scene)).scaled(args.prior_scale)
    if args.prior or args.prior_scale != 1:
        adopt_prior(scene, prior, Path(args.prior or "Prior").stem)
    return prior


def _chosen_options(args: Namespace, scene: Any, **overrides: Any) -> Any:
    from ...workflows.blend_files import find
    from ...workflows.markers.from_settings import capture_options

    if args.head or args.head_object:
        overrides |= {"head": args.head or "fixed", "head_object": find("objects", args.head_object)}
    return capture_options(scene, **given(args, "noise"), **overrides)


def _label(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.labelling.naming import plan_labelling

    scene = open_input(args)
    prior, options = _chosen_prior(args, scene), _chosen_options(args, scene)
    job = plan_labelling(scene, prior, chosen_shots(args, scene), options.head, options.noise, options.head_object)
    return save_output(args, job.run(progress))


def _solve_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _label_arguments(parser)
    add_solver_arguments(parser)
    add("--frames", nargs=2, type=int, metavar=("FIRST", "LAST"), help="replace only these frames of the result")
    add("--name", help="the result's name; an earlier result of this name is replaced")
    add("--tolerance", type=float, metavar="LENGTH", help="the shape keys' largest error, in scene units")
    add("--empties", action=BooleanOptionalAction, help="also key an empty for each marker")
    add("--mesh", metavar="NAME", help="a dense face mesh, of which a copy is deformed")
    add("--report", metavar="OUT.html", help="also write a page of the errors over time and for each marker")
    add("--update-prior", metavar="OUT.npz", help="also write a prior that has learned from this take")


def _solve(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...core.markers.updating import update_prior
    from ...formats.markers.prior import write_prior
    from ...scene.units import frame_rate
    from ...workflows.blend_files import find
    from ...workflows.markers.capture import plan_capture
    from ...workflows.markers.updating import require_depth
    from ...workflows.review import load_review, write_report

    outputs = list(given(args, "output", "report", "update_prior").values())
    for path in outputs:
        check_writable(path, args.overwrite)
    if len({Path(path).resolve() for path in outputs}) < len(outputs):
        raise FaceCapError("--output, --report and --update-prior must name different files.")
    scene = open_input(args)
    prior, shots = _chosen_prior(args, scene), chosen_shots(args, scene)
    overrides = given(args, "smooth", "strength", "robust", "frames", "name", "tolerance", "empties")
    if args.mesh:
        overrides["mesh"] = find("objects", args.mesh)
    if args.update_prior:
        require_depth(shots)
    job = plan_capture(scene, prior, shots, _chosen_options(args, scene, **overrides))
    captured = job.solve(progress)
    updated = update_prior(prior, captured.solved.solution, fps=frame_rate(scene)) if args.update_prior else None
    outcome = save_output(args, job.write(captured))
    if args.report:
        write_report(args.report, load_review(outcome.value), overwrite=args.overwrite)
        outcome = wrote(outcome, args.report, "report")
    if updated is not None:
        write_prior(args.update_prior, updated, overwrite=args.overwrite)
        outcome = wrote(outcome, args.update_prior, "updated_prior")
    return outcome


COMMANDS = (
    Command("prior", "Learn an actor's prior from 3D marker takes.", _prior_arguments, _prior),
    Command("label", "Name the tracks of a .blend after the prior's markers.", _label_arguments, _label),
    Command("solve", "Turn the tracks and cameras of a .blend into an animated face.", _solve_arguments, _solve),
)
