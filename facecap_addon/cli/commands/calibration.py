"""`facecap calibrate`"""

from argparse import ArgumentParser, Namespace
from typing import Any

from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import (
    Command,
    add_noise_argument,
    add_scene_argument,
    add_shot_argument,
    chosen_shots,
    open_input,
    save_output,
)


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("blend", help="the .blend to read; what its FaceCap panel is set to gives the defaults")
    add("-o", "--output", metavar="OUT.blend", help="write a .blend with the cameras and clips set; default: report")
    add_scene_argument(parser)
    add_shot_argument(parser)
    add("--prior", metavar="PRIOR.npz", help="a prior file to use in place of the scene's")
    add("--prior-scale", type=float, default=1.0, metavar="FACTOR", help="multiply the prior's lengths by this")
    add_noise_argument(parser)


def _calibrate(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...formats.markers.prior import read_prior
    from ...scene import settings
    from ...workflows.blend_files import open_scene
    from ...workflows.calibration import plan_calibration
    from ...workflows.markers.from_settings import saved_prior

    apply = args.output is not None
    scene = open_input(args) if apply else open_scene(args.blend, args.scene)
    prior = (read_prior(args.prior) if args.prior else saved_prior(scene)).scaled(args.prior_scale)
    with settings.opened(scene) as saved:
        noise = saved.solve.noise if args.noise is None else args.noise
    outcome = plan_calibration(scene, prior, chosen_shots(args, scene), noise=noise, apply=apply).run(progress)
    return save_output(args, outcome) if apply else outcome


COMMANDS = (
    Command("calibrate", "Find the cameras' lenses and places, and the clips' time offsets.", _arguments, _calibrate),
)
