"""The jobs that a scene's saved settings describe. The sidebar runs them as they are; commands may override."""

from dataclasses import replace
from typing import Any

from bpy.types import Object, Scene, Text

from ...core.errors import FaceCapError
from ...core.markers.prior import Prior
from ...scene import settings
from ...scene.references import Reference
from ..job import Job, Outcome
from ..labelling.naming import TrackLabel, plan_labelling
from ..shots import ShotPairs
from .capture import CaptureOptions, plan_capture
from .priors import load_prior, plan_prior, store_prior
from .updating import plan_update


def saved_prior(scene: Scene) -> Prior:
    with settings.opened(scene) as saved:
        if saved.prior is None:
            raise FaceCapError(f"Scene {scene.name!r} has no prior. Learn or import one first.")
        return load_prior(saved.prior)


def saved_shots(scene: Scene) -> ShotPairs:
    with settings.opened(scene) as saved:
        return saved.pairs()


def adopt_prior(scene: Scene, prior: Prior, name: str = "Prior") -> Text:
    """Store a prior beside any earlier ones, and make it the scene's."""
    with settings.opened(scene) as saved:
        saved.prior = store_prior(prior, name, scene=scene)
        saved.version = settings.FORMAT_VERSION
        return saved.prior


def plan_learning(scene: Scene, **overrides: Any) -> Job[Prior]:
    """Learn from the scene's takes, and make the result the scene's prior."""
    with settings.opened(scene) as saved:
        learn = saved.learn
        anchors = [learn.first_anchor, learn.second_anchor, learn.third_anchor]
        options: dict[str, Any] = {
            "sources": [take.source() for take in learn.takes],
            "stabilize": {"AUTO": True, "MARKERS": anchors, "NONE": False}[learn.stabilize],
            "modes": learn.modes or None,
            "all_markers": learn.all_markers,
            "up": None if learn.up == "AUTO" else learn.up,
        } | overrides
    for number, source in enumerate(options["sources"], 1):
        if not source:
            raise FaceCapError(f"Take {number} is empty. Choose its source, or remove it.")
    job, target = plan_prior(scene, **options), Reference(scene)

    def write(prior: Prior) -> Outcome[Prior]:
        adopt_prior(target.get(), prior)
        return job.write(prior)

    return replace(job, write=write)


def capture_options(scene: Scene, **overrides: Any) -> CaptureOptions:
    with settings.opened(scene) as saved:
        solve = saved.solve
        if solve.head == "OBJECT" and solve.head_object is None and "head" not in overrides:
            raise FaceCapError("The head is set to follow an object, but none is chosen. Choose the Head Object.")
        options = CaptureOptions(
            head="free" if solve.head == "FREE" else "fixed",
            head_object=solve.head_object if solve.head == "OBJECT" else None,
            smooth=solve.smooth,
            strength=solve.strength,
            robust=solve.robust,
            noise=solve.noise,
            name=solve.result,
            tolerance=solve.tolerance or None,
            empties=solve.empties,
            mesh=solve.mesh,
        )
    return replace(options, **overrides)


def plan_saved_capture(scene: Scene, **overrides: Any) -> Job[Object]:
    return plan_capture(scene, saved_prior(scene), saved_shots(scene), capture_options(scene, **overrides))


def plan_naming(scene: Scene) -> Job[list[TrackLabel]]:
    options = capture_options(scene)
    return plan_labelling(
        scene, saved_prior(scene), saved_shots(scene), options.head, options.noise, options.head_object
    )


def plan_updating(scene: Scene) -> Job[Prior]:
    """Learn from the scene's shots too, and make the result the scene's prior."""
    job, target = plan_update(scene, saved_prior(scene), saved_shots(scene), capture_options(scene)), Reference(scene)

    def write(solved: Any) -> Outcome[Prior]:
        outcome = job.write(solved)
        adopt_prior(target.get(), outcome.value, "Updated Prior")
        return outcome

    return replace(job, write=write)
