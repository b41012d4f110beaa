"""From painted dots to a character's keys in one job: detect, track, bind and solve."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Object, Scene
from scipy.ndimage import center_of_mass

from ...core.errors import FaceCapError, stretches
from ...core.geometry.camera import View
from ...core.progress import Progress, silent
from ...scene.clips import add_tracks, read_clip, read_lens
from ...scene.units import current, frame_rate, metres_per_unit
from ..character import binding
from ..character.keying import CharacterOptions, held_values, read_keying
from ..character.solving import character_translations
from ..character.writing import write_keys
from ..job import Job, Outcome
from ..review import store_review
from ..shot_arrays import Shot
from ..shots import ShotPairs
from .setup import Setup, read_setup
from .solving import DotProblem, SolvedDots, solve_from_dots
from .tracks import DotOptions, dot_search


def solve_dots(
    character: Object, shots: ShotPairs, *, pins: binding.PinPixels | None = None, scene: Scene | None = None,
    progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """Track the dots of (clip, camera object) pairs, and key the character from them and the clips' own tracks.

    `pins` are as for `retarget`. Without them the face is found, and so is a neutral frame unless one is given.
    The options are those of `DotOptions` and `CharacterOptions`.
    """
    dots = DotOptions(**{one.name: options.pop(one.name) for one in fields(DotOptions) if one.name in options})
    setup = Setup(current(scene), character, shots, pins, CharacterOptions(**options))
    return plan_dot_solve(setup, dots).result(progress)


def plan_dot_solve(setup: Setup, dots: DotOptions) -> Job[Object]:
    filmed, scene, stored = read_setup(setup, pinned=1), setup.scene, setup.stored
    character, span, clips = filmed.character, filmed.span, [clip for clip, _ in setup.shots]
    keying, held = read_keying(scene, character, setup.options, span), held_values(character, setup.options, span)
    keying = keying if keying.ends else replace(keying, frames=filmed.take)
    search = dot_search(filmed.readers, clips, [span] * len(clips), dots)
    pins = filmed.search
    if search.mask is not None:
        y, x = center_of_mass(search.mask)
        pins = replace(pins, near=(x, y))
    olds = [read_clip(clip, span) for clip in clips]
    before = [
        Shot(f"clip {clip.name!r}", reference, read_lens(clip), old.names, View(footage.camera, old.points), ())
        for clip, reference, old, footage in zip(clips, filmed.clips, olds, filmed.footage, strict=True)
    ]
    kept = binding.saved_ties(scene, character, before, anew=True) if stored else list(map(binding.untied, before))
    problem = DotProblem(
        search, character, before, olds, kept, pins, held, span, smooth=setup.options.smooth,
        strength=setup.options.strength, fps=frame_rate(scene), millimetres=1000 * metres_per_unit(scene),
    )  # fmt: skip

    def write(solved: SolvedDots) -> Outcome[Object]:
        shots = solved.shots
        fresh = solved.fresh
        solution = solved.solution
        for shot, new in zip(shots, fresh, strict=True):
            if set(new.names) & set(read_clip(shot.clip.get(), span[:1]).names):
                raise FaceCapError(f"The tracks of {shot.title} changed during the job. Start it again.")
        places = character_translations(solution)
        outcome = write_keys(
            keying, span, solution.weights, solution.observable, solution.rotations, places, held,
            neutral=solution.rotations[span.index(solved.found.neutral)],
        )  # fmt: skip
        # Tracks cannot be taken back, so they come after all that can fail.
        added = sum(len(add_tracks(shot.clip.get(), new)) for shot, new in zip(shots, fresh, strict=True) if new.names)
        if stored:
            binding.store_ties(keying.scene.get(), character, shots, solved.ties)
        store_review(keying.scene.get(), outcome.value, solved.review, merge=False)
        notes = list(binding.loose_notes(shots, solved.ties))
        if len(solution.unobserved):
            blind = stretches(np.asarray(solution.unobserved) + span.start)
            notes.append(f"The face is hidden or outside the picture on frames {blind}; they are inferred.")
        summary, figures = f"Added {added} tracks. {outcome.summary}", outcome.figures | {"tracks": added}
        return filmed.keep(solved.found, Outcome(outcome.value, summary, (*notes, *outcome.notes), figures))

    return Job(partial(solve_from_dots, problem), write, filmed.feed)
