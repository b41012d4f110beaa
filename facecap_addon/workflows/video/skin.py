"""Bare skin becomes keys on the user's own character."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from bpy.types import Object, Scene

from ...core.errors import FaceCapError, stretches
from ...core.progress import Progress, silent
from ...core.video.skin.flow import track_flow
from ...scene import settings
from ...scene.units import current, frame_rate
from ..character import binding
from ..character.keying import CharacterOptions, held_values, read_keying, write_keys
from ..character.solving import character_translations
from ..job import Job, Outcome, with_progress
from ..shots import ShotPairs
from .footage import filmed_frames
from .setup import Setup, ShotPins, read_setup

UNSURE = 0.6  # confidence below which a frame is listed


def track_skin(
    character: Object, shots: ShotPairs, *, pins: ShotPins, corrections: Mapping[int, binding.PinPixels] | None = None,
    scene: Scene | None = None, progress: Progress = silent, **options: Any,
) -> Object:  # fmt: skip
    """Key a character from the bare skin in (clip, camera object) pairs, both ways from the neutral frame.

    `pins` maps vertices to pixels on that frame; with several shots it is a list, one mapping each. `corrections`
    maps scene frames to pins in the first shot. The options are those of `CharacterOptions`.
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
    first, last = keying.ends or (keying.frames[0], keying.frames[-1])
    if not any(first <= frame <= last for frame in setup.corrections):  # then only the neutral frame gives a start
        first, last = min(first, filmed.neutral), max(last, filmed.neutral)
    frames = range(first, last + 1)
    corrections = {filmed.span.index(frame): pins for frame, pins in setup.corrections.items() if frame in frames}
    for pins in corrections.values():
        binding.checked_pins(character, pins)
    held = held_values(character, setup.options, frames)
    solve = with_progress(
        track_flow, character.rig, filmed.footage, filmed.rows(frames), neutral_frame=filmed.span.index(filmed.neutral),
        corrections=corrections, limits=character.limits, smooth=setup.options.smooth, strength=setup.options.strength,
        fps=frame_rate(setup.scene),
    )  # fmt: skip

    def write(solution: Any) -> Outcome[Object]:
        filmed.check_clips()
        numbers = np.array(keying.frames)
        lost, confidence = solution.lost[numbers - first], solution.confidence[numbers - first]
        if lost.all():
            raise FaceCapError(f"The face is lost on all of frames {stretches(numbers)}. Check the pins.")
        outcome = write_keys(
            keying, frames, np.where(np.isnan(held), solution.weights, held),
            solution.observable, solution.rotations, character_translations(solution), held, numbers[~lost],
        )  # fmt: skip
        gone, unsure = numbers[lost].tolist(), numbers[~lost & (confidence < UNSURE)].tolist()
        if stored:
            doubts = dict.fromkeys(gone, True) | dict.fromkeys(unsure, False)
            _store_doubts(keying.scene.get(), doubts, keying.frames if keying.ends else None)
        notes = []
        if gone:
            notes.append(
                f"The face is hidden, outside the picture or lost on frames {stretches(gone)}, so they have no keys. "
                "If it shows there, correct the pins on one."
            )
        if unsure:
            notes.append(f"Little of the face was found on frames {stretches(unsure)}. Check them.")
        figures = {"lost": gone, "unsure": unsure, "confidence": float(confidence.mean())}
        return replace(outcome, notes=(*notes, *outcome.notes), figures=outcome.figures | figures)

    return Job(solve, write, filmed.feed)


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
