"""Read and check a scene's shots: the start of a capture and of a prior's update."""

from dataclasses import dataclass

from bpy.types import Object, Scene

from ...core.arrays import Array, positive
from ...core.fitting.state import still
from ...core.markers.checks import check_head, check_placement, check_prior
from ...core.markers.prior import Prior
from ...scene.animation.sampling import read_poses
from ...scene.units import frame_rate
from ..labelling.reading import read_names, trusted_names
from ..shot_arrays import Shot
from ..shots import ShotPairs, read_shots
from .solving import MarkerProblem


@dataclass(frozen=True)
class SolveOptions:
    head: str
    smooth: bool = True
    strength: float = 1.0
    robust: bool = True
    noise: float = 0.5
    head_object: Object | None = None


def check_options(prior: Prior, options: SolveOptions) -> None:
    check_prior(prior)
    check_head(options.head, options.head_object is not None)
    positive(options.noise, "noise")
    positive(options.strength, "strength")


def read_problem(
    scene: Scene, prior: Prior, pairs: ShotPairs, options: SolveOptions, take: range, frames: range
) -> MarkerProblem:
    """The checked input for labelling the whole `take` and solving its `frames`."""
    check_options(prior, options)
    shots = read_shots(scene, pairs, take)
    poses = None if options.head_object is None else read_poses(scene, options.head_object, take)
    names = [trusted_names(shot, read_names(shot, prior.names)) for shot in shots]
    return checked_problem(prior, shots, names, options, take, frames, frame_rate(scene), poses)


def checked_problem(
    prior: Prior, shots: list[Shot], names: list[Array], options: SolveOptions, take: range, frames: range, fps: float,
    poses: tuple[Array, Array] | None = None,
) -> MarkerProblem:  # fmt: skip
    """As `read_problem`, for shots already read."""
    problem = MarkerProblem(
        prior, shots, names, take, frames, fps, poses, head=options.head, smooth=options.smooth,
        strength=options.strength, robust=options.robust, noise=options.noise,
    )  # fmt: skip
    if not check_head(options.head, poses is not None):
        for shot, view in zip(shots, problem.named_views(), strict=True):
            check_placement(prior, view, *(poses or still(len(take))), f"the camera of {shot.title}")
    return problem
