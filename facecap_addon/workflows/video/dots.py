"""From painted dots to a character's keys in one job: detect, track, bind and solve."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.arrays import observed
from ...core.character.attaching import Ties, attach_tracks, tied_tracks
from ...core.character.solving import FEWEST_TRACKS, solve_rig
from ...core.errors import FaceCapError, stretches
from ...core.geometry.anchors import Anchors
from ...core.geometry.camera import View
from ...core.progress import Progress, part, silent
from ...core.takes import Tracks
from ...core.video.dots.capture import track_noise
from ...scene.clips import add_tracks, read_clip, read_lens
from ...scene.units import current, frame_rate, metres_per_unit
from ..character import binding
from ..character.keying import CharacterOptions, character_translations, held_values, read_keying, write_keys
from ..job import Job, Outcome
from ..review import review_of, store_review
from ..shots import Shot, ShotPairs
from .setup import Setup, read_setup
from .tracks import DotOptions, dot_finder, not_yet_tracked


def solve_dots(
    character: Object, shots: ShotPairs, *, pins: binding.PinPixels, scene: Scene | None = None,
    progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """Track the dots of (clip, camera object) pairs, and key the character from them and the clips' own tracks.

    `pins` are as for `retarget`. The options are those of `DotOptions` and `CharacterOptions`.
    """
    dots = DotOptions(**{one.name: options.pop(one.name) for one in fields(DotOptions) if one.name in options})
    setup = Setup(current(scene), character, shots, pins, CharacterOptions(**options))
    return plan_dot_solve(setup, dots).result(progress)


def plan_dot_solve(setup: Setup, dots: DotOptions) -> Job[Object]:
    filmed, scene, stored = read_setup(setup, pinned=1), setup.scene, setup.stored
    character, span, clips = filmed.character, filmed.span, [clip for clip, _ in setup.shots]
    keying, held = read_keying(scene, character, setup.options, span), held_values(character, setup.options, span)
    keying = keying if keying.ends else replace(keying, frames=filmed.take)
    find = dot_finder(filmed.feed, clips, [span] * len(clips), dots)
    pins, neutral = binding.checked_pins(character, filmed.footage[0].pins), span.index(filmed.neutral)
    olds = [read_clip(clip, span) for clip in clips]
    before = [
        Shot(f"clip {clip.name!r}", reference, read_lens(clip), old.names, View(footage.camera, old.points), ())
        for clip, reference, old, footage in zip(clips, filmed.clips, olds, filmed.footage, strict=True)
    ]
    kept = binding.saved_ties(scene, character, before, anew=True) if stored else list(map(binding.untied, before))
    smooth, strength = setup.options.smooth, setup.options.strength
    fps, millimetres = frame_rate(scene), 1000 * metres_per_unit(scene)

    def solve(progress: Progress) -> Any:
        found = find(part(progress, 0, 0.7))
        fresh, noise = list(map(not_yet_tracked, found, olds)), track_noise(found[0].points)
        shots = list(map(_with_tracks, before, fresh))
        if observed(shots[0].view.points[neutral]).sum() < FEWEST_TRACKS:
            raise FaceCapError(
                f"Too few dots of {shots[0].title} show on the neutral frame, {filmed.neutral}. Choose another."
            )
        ties = attach_tracks(
            character.rig, character.limits, shots, list(map(_widened, kept, fresh)), pins, neutral, noise,
            part(progress, 0.7, 0.8),
        )  # fmt: skip
        names, anchors, views = tied_tracks(shots, ties)
        solution = solve_rig(
            anchors.of(character.vertices), anchors.of(character.deltas), views, neutral_frame=neutral,
            limits=character.limits, held=held, noise=noise, smooth=smooth, strength=strength, fps=fps,
            progress=part(progress, 0.8, 1),
        )  # fmt: skip
        return fresh, shots, ties, solution, review_of(names, shots, views, solution, span, millimetres)

    def write(solved: Any) -> Outcome[Object]:
        fresh, shots, ties, solution, review = solved
        for shot, new in zip(shots, fresh, strict=True):
            if set(new.names) & set(read_clip(shot.clip.get(), span[:1]).names):
                raise FaceCapError(f"The tracks of {shot.title} changed during the job. Start it again.")
        places = character_translations(solution)
        outcome = write_keys(keying, span, solution.weights, solution.observable, solution.rotations, places, held)
        # Tracks cannot be taken back, so they come after all that can fail.
        added = sum(len(add_tracks(shot.clip.get(), new)) for shot, new in zip(shots, fresh, strict=True) if new.names)
        if stored:
            binding.store_ties(keying.scene.get(), character, shots, ties)
        store_review(keying.scene.get(), outcome.value, review, merge=False)
        notes = list(binding.loose_notes(shots, ties))
        if len(solution.unobserved):
            blind = stretches(np.asarray(solution.unobserved) + span.start)
            notes.append(f"The face is hidden or outside the picture on frames {blind}; they are inferred.")
        summary, figures = f"Added {added} tracks. {outcome.summary}", outcome.figures | {"tracks": added}
        return Outcome(outcome.value, summary, (*notes, *outcome.notes), figures)

    return Job(solve, write, filmed.feed)


def _with_tracks(shot: Shot, new: Tracks) -> Shot:
    """The shot, whose points are still distorted, with further tracks and all undistorted."""
    points = shot.lens.undistort(np.concatenate([shot.view.points, new.points], axis=1))
    return replace(shot, names=shot.names + new.names, view=View(shot.view.camera, points))


def _widened(ties: Ties, new: Tracks) -> Ties:
    rows = (0, len(new.names))
    anchors = Anchors(np.pad(ties.anchors.corners, (rows, (0, 0))), np.pad(ties.anchors.shares, (rows, (0, 0))))
    return Ties(anchors, np.pad(ties.use, rows, constant_values=True))
