"""Bare skin becomes keys on the user's own character."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.errors import FaceCapError, stretches
from ...core.progress import Progress, silent
from ...scene import settings
from ...scene.units import current
from ..character import binding
from ..character.keying import CharacterOptions, held_values, read_keying
from ..character.solving import character_translations
from ..character.writing import write_keys
from ..job import Job, Outcome
from ..shots import ShotPairs
from ..verdict import store_verdict
from .footage import filmed_frames
from .setup import Setup, ShotPins, read_setup
from .solving import SkinProblem, SolvedSkin, solve_from_skin

UNSURE = 0.6  # confidence below which a frame is listed


def track_skin(
    character: Object, shots: ShotPairs, *, pins: ShotPins = None,
    corrections: Mapping[int, binding.PinPixels] | None = None, scene: Scene | None = None,
    progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """Key a character from the bare skin in (clip, camera object) pairs, both ways from the neutral frame.

    `pins` maps vertices to pixels on that frame; with several shots it is a list, one mapping each. Without
    them the face is found, and so is a neutral frame unless one is given. `corrections` maps scene frames to pins in
    the first shot. The options are those of `CharacterOptions`.
    """
    setup = Setup(current(scene), character, shots, pins, CharacterOptions(**options), corrections or {})
    return plan_skin(setup).result(progress)


def plan_stretch(setup: Setup, frame: int) -> Job[Object]:
    """Track again from the corrected or neutral frame before `frame` to the one after it."""
    take = filmed_frames(setup.scene, [clip for clip, _ in setup.shots])
    ends = [end for end in (*setup.corrections, setup.options.neutral_frame) if end is not None and end in take]
    first = max((end for end in ends if end < frame), default=take[0])
    last = min((end for end in ends if end > frame), default=take[-1])
    if frame == setup.options.neutral_frame or frame not in take:
        raise FaceCapError(f"Frame {frame} is the neutral frame or outside the take. Go to the frame to refine.")
    if not any(first <= corrected <= last for corrected in setup.corrections):
        raise FaceCapError(f"No frame from {first} to {last} is corrected. Correct the pins on one first.")
    return plan_skin(replace(setup, options=replace(setup.options, frames=(first, last))))


def plan_skin(setup: Setup) -> Job[Object]:
    filmed = read_setup(setup)
    stored = setup.stored
    character = filmed.character
    keying = read_keying(setup.scene, character, setup.options, filmed.take)
    ends = keying.ends or (keying.frames[0], keying.frames[-1])
    for frame, pins in setup.corrections.items():
        if frame in filmed.span:
            binding.checked_pins(character, pins)
    all_held = held_values(character, setup.options, filmed.span)
    problem = SkinProblem(filmed.search, ends, dict(setup.corrections), setup.options.smooth, setup.options.strength)

    def write(solved: SolvedSkin) -> Outcome[Object]:
        filmed.check_clips()
        solution: Any = solved.solution
        frames = solved.frames
        first = frames.start
        held = all_held[filmed.rows(frames)]
        numbers = np.array(keying.frames)
        lost, confidence = solution.lost[numbers - first], solution.confidence[numbers - first]
        if lost.all():
            raise FaceCapError(f"The face is lost on all of frames {stretches(numbers)}. Check the pins.")
        outcome = write_keys(
            keying, frames, np.where(np.isnan(held), solution.weights, held),
            solution.observable, solution.rotations, character_translations(solution), held, numbers[~lost],
            neutral=solution.rotations[np.clip(solved.found.neutral - first, 0, len(frames) - 1)],
        )  # fmt: skip
        gone, unsure = numbers[lost].tolist(), numbers[~lost & (confidence < UNSURE)].tolist()
        if stored:
            doubts = dict.fromkeys(gone, True) | dict.fromkeys(unsure, False)
            _store_doubts(keying.scene.get(), doubts, keying.frames if keying.ends else None)
        shown = {"Frames": f"{numbers[0]} to {numbers[-1]}", "Lost": str(len(gone)), "Unsure": str(len(unsure))}
        store_verdict(
            outcome.value, shown, "Worst frames, doubt in %:", keying.frames, 100 * np.where(lost, 1, 1 - confidence)
        )
        notes = []
        if gone:
            notes.append(
                f"The face is hidden, outside the picture or lost on frames {stretches(gone)}, so they have no keys. "
                "If it shows there, correct the pins on one."
            )
        if unsure:
            notes.append(f"Little of the face was found on frames {stretches(unsure)}. Check them.")
        figures = {"lost": gone, "unsure": unsure, "confidence": float(confidence.mean())}
        figures["measured_blinks"] = solved.measured_blinks
        outcome = replace(outcome, notes=(*notes, *outcome.notes), figures=outcome.figures | figures)
        return filmed.keep(solved.found, outcome)

    return Job(partial(solve_from_skin, problem), write, filmed.feed)


def saved_doubts(scene: Scene) -> dict[int, bool]:
    """The frames that tracking doubts, each with whether it is lost."""
    with settings.opened(scene) as saved:
        return {frame: one.lost for one in saved.video.doubts for frame in range(one.first, one.last + 1)}


def _store_doubts(scene: Scene, doubts: dict[int, bool], spliced: range | None) -> None:
    if spliced:
        doubts = doubts | {frame: lost for frame, lost in saved_doubts(scene).items() if frame not in spliced}
    with settings.opened(scene) as saved:
        saved.video.doubts.clear()
        for (_, lost), run in groupby(enumerate(sorted(doubts)), lambda pair: (pair[1] - pair[0], doubts[pair[1]])):
            frames, stretch = [frame for _, frame in run], saved.video.doubts.add()
            stretch.first, stretch.last, stretch.lost = frames[0], frames[-1], lost
