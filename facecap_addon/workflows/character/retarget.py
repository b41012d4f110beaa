"""Tracks and cameras in the scene become keys on the user's own character."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import positive, spaced
from ...core.character.solving import SAMPLED_FRAMES
from ...core.errors import FaceCapError, stretches
from ...core.progress import Progress, silent
from ...core.review import rms
from ...scene import settings
from ...scene.references import Reference
from ...scene.units import current, frame_range, frame_rate, metres_per_unit
from ..job import Job, Outcome
from ..markers.from_settings import saved_shots
from ..markers.keys import CONTEXT
from ..review import store_review
from ..shots import ShotPairs
from . import binding
from .keying import CharacterOptions, held_values, read_keying, read_solvable, saved_character, saved_options
from .solving import Retargeted, RetargetProblem, solve_retarget
from .writing import write_keys


@dataclass(frozen=True)
class RetargetOptions(CharacterOptions):
    """With `find_focal` the camera's lens is a guess; `update_lens` then gives the camera the one that was found."""

    noise: float = 0.5
    robust: bool = True
    find_focal: bool = False
    update_lens: bool = False


def retarget(
    character: Object, shots: ShotPairs, *, pins: binding.PinPixels, scene: Scene | None = None,
    progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """Key a character's shape keys and head over the scene's frame range, from (clip, camera object) pairs.

    `pins` maps vertices to their pixels, from the top left, in the first clip on the neutral frame.
    The options are those of `RetargetOptions`. The panel's pins and bindings are neither used nor changed.
    """
    return _plan(current(scene), character, shots, pins, RetargetOptions(**options), stored=False).result(progress)


def plan_retarget(
    scene: Scene, *, in_range: bool = False, shots: ShotPairs | None = None, pins: binding.PinPixels | None = None,
    **overrides: Any,
) -> Job[Object]:  # fmt: skip
    """The job that the scene's settings describe. With other `pins` than the saved ones, it binds anew."""
    with settings.opened(scene) as saved:
        solve, chosen = saved.solve, saved.character
        options = RetargetOptions(
            **saved_options(scene, in_range), noise=solve.noise, robust=solve.robust, find_focal=chosen.find_focal,
            update_lens=chosen.update_lens,
        )  # fmt: skip
    return _plan(scene, saved_character(scene), shots or saved_shots(scene), pins, replace(options, **overrides))


def _plan(
    scene: Scene, obj: Object, pairs: ShotPairs, pixels: binding.PinPixels | None, options: RetargetOptions,
    stored: bool = True,
) -> Job[Object]:  # fmt: skip
    noise = positive(options.noise, "noise")
    take = frame_range(scene)
    character = read_solvable(scene, obj, options)
    neutral = take.start if options.neutral_frame is None else options.neutral_frame
    shots, frames = binding.read_tracked(scene, pairs, neutral)
    keying = read_keying(scene, character, options, take)
    pins = binding.checked_pins(character, binding.saved_pins(scene) if pixels is None else pixels)
    ties = [binding.untied(shot) for shot in shots]
    if stored:
        ties = binding.saved_ties(scene, character, shots, anew=pixels is not None)
    binding.require_pins(character, pins, ties)
    # A range must not change the lens under the other frames, whose solve has already set it.
    find_focal = options.find_focal and not (options.update_lens and keying.ends)
    update_lens, camera = find_focal and options.update_lens, Reference(pairs[0][1])
    if update_lens:
        _check_lens(pairs[0][1])
    context = range(max(keying.frames.start - CONTEXT, frames.start), min(keying.frames.stop + CONTEXT, frames.stop))
    # Frames from all over the take give a range the same actor as the whole had.
    rows = np.union1d(np.array([*context, neutral]), spaced(np.array(frames), 2 * SAMPLED_FRAMES)) - frames.start
    solved, written = (np.searchsorted(rows, np.array(span) - frames.start) for span in (context, keying.frames))
    held = held_values(character, options, frames)[rows]
    problem = RetargetProblem(
        character, shots, ties, pins, held, neutral=frames.index(neutral), rows=rows, solved=solved, written=written,
        frames=keying.frames, fps=frame_rate(scene), millimetres=1000 * metres_per_unit(scene), noise=noise,
        smooth=options.smooth, strength=options.strength, robust=options.robust, find_focal=find_focal,
        update_lens=update_lens,
    )  # fmt: skip

    def write(result: Retargeted) -> Outcome[Object]:
        target, solution, lens = keying.scene.get(), result.solution, _camera_data(camera.get()) if find_focal else None
        for shot in shots if stored else ():
            shot.clip.get()  # a deleted clip must stop the job before anything is written
        outcome = write_keys(
            keying, context, solution.weights[solved], solution.observable, result.rotations, result.translations,
            held[solved], neutral=result.neutral_rotation,
        )  # fmt: skip
        if stored:
            binding.store_ties(target, character, shots, result.ties)
        store_review(target, outcome.value, result.review, merge=keying.ends is not None)
        error = float(rms(np.stack([np.where(shot.rejected, np.nan, shot.errors) for shot in result.review.shots])))
        figures = outcome.figures | {"tracks": len(result.review.names), "error_px": error if error >= 0 else None}
        notes = [*(note for shot in shots for note in shot.notes), *binding.loose_notes(shots, result.ties)]
        if len(blind := np.intersect1d(solution.unobserved, written)):
            notes.append(f"Nothing is tracked on frames {stretches(rows[blind] + frames.start)}; they are inferred.")
        summary = outcome.summary
        if lens:
            figures["focal_length_mm"] = lens.lens * solution.zoom
            summary += f" The focal length is about {figures['focal_length_mm']:.1f} mm."
            if update_lens:
                lens.lens = figures["focal_length_mm"]
        return Outcome(outcome.value, summary, (*notes, *outcome.notes), figures)

    return Job(partial(solve_retarget, problem), write)


def _camera_data(camera: Object) -> Any:
    return camera.data


def _check_lens(camera: Object) -> None:
    data = _camera_data(camera)
    if data.library or data.animation_data or data.users - data.use_fake_user > 1:
        raise FaceCapError(
            f"The lens of camera {camera.name!r} is linked, animated or shared. Turn Update Camera off, or free it."
        )
