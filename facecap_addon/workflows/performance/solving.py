"""The solve step of a capture: from a video file to a performance, without Blender."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...core.arrays import checked, positive
from ...core.errors import FaceCapError
from ...core.models.model import FaceModel
from ...core.performance.refining.depth import Refined
from ...core.performance.solving.performance import Hints, solve_performance
from ...core.performance.solving.template import Template, make_template
from ...core.performance.take import Actor, Performance
from ...core.performance.watching.following import Choice, Follower
from ...core.performance.watching.networks import Networks
from ...core.performance.watching.stream import watch
from ...core.progress import Progress, announce, part
from ...core.video.pictures import Picture
from ...formats.models.head import head_model
from ...formats.performance.networks import network_weights
from ...formats.video import Video
from .refining import refine_from_video

WATCHING, REFINING = 0.75, 0.25  # of the work
FILM_WIDTH = 36.0  # millimetres, across the picture's longer side
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CaptureSettings:
    """`face` chooses among several people: a number from the picture's left, from 1, or a pixel near the face.

    `relaxed_frame` counts from 0. `lens` is the focal length in millimetres on full frame, if it is known. `actor` is
    one whom an earlier capture fitted; otherwise `model`, by default the built-in head, is fitted. `strength` scales
    the smoothing. `refine` then corrects the depth of the actor's mesh from the pixels.
    """

    face: Choice = None
    relaxed_frame: int | None = None
    lens: float | None = None
    actor: Actor | None = None
    model: FaceModel | None = None
    strength: float = 1.0
    refine: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.face, int | np.integer):
            object.__setattr__(self, "face", int(positive(self.face, "The face's number")))
        elif self.face is not None:
            object.__setattr__(self, "face", tuple(checked(self.face, (2,), "The face's pixel")))
        if self.relaxed_frame is not None and not isinstance(self.relaxed_frame, int | np.integer):
            raise FaceCapError(f"The relaxed frame must be a whole number, not {self.relaxed_frame!r}.")
        if self.lens is not None:
            positive(self.lens, "The lens")
        positive(self.strength, "strength")
        if not isinstance(self.refine, bool | np.bool_):
            raise FaceCapError(f"refine must be True or False, not {self.refine!r:.60}.")
        if self.actor is not None and not isinstance(self.actor, Actor):
            raise FaceCapError(f"An actor is needed, not {type(self.actor).__name__}. Give a performance's actor.")
        if self.actor is not None and self.model is not None:
            raise FaceCapError("An actor who was fitted before has a model already. Give the actor or the model.")


@dataclass(frozen=True, eq=False)
class Captured:
    """A `performance`, and how many `people` there were to choose from, and how the actor was `refined`."""

    performance: Performance
    people: int
    refined: Refined | None = None


def capture_file(video: Video, settings: CaptureSettings, progress: Progress) -> Captured:
    if not settings.refine:
        return _captured(video, settings, progress)
    captured = _captured(video, settings, part(progress, 0, 1 - REFINING))
    announce("Refining the actor")
    refined = refine_from_video(captured.performance, video, part(progress, 1 - REFINING, 1))
    return Captured(replace(captured.performance, actor=refined.actor), captured.people, refined)


def _captured(video: Video, settings: CaptureSettings, progress: Progress) -> Captured:
    announce("Finding the face")
    networks = Networks(network_weights())
    person = settings.actor or (_built_in() if settings.model is None else make_template(settings.model, networks))
    follower = Follower(networks, settings.face)
    progress(0)
    with closing(video.pictures()) as opening:
        follower.choose((picture for _, picture in opening), video.fps)
    seconds: list[float] = []

    def pictures() -> Iterator[Picture]:
        for time, picture in video.pictures():
            seconds.append(time)
            yield picture

    announce("Watching the video")
    seen = watch(pictures(), follower, video.size, video.fps, video.count, part(progress, 0, WATCHING))
    seen = seen.evenly_timed(np.array(seconds))
    _log.info("Found the face on %d of %d frames", seen.found.sum(), len(seen.found))
    if not seen.found.any():
        raise FaceCapError(f"No face was found in {video.path.name}. Film it larger, lit, and from the front.")
    relaxed = settings.relaxed_frame
    if relaxed is not None and not (0 <= relaxed < len(seen.found) and seen.found[relaxed]):
        raise FaceCapError(f"The face is not seen on the relaxed frame of {video.path.name}. Choose another, or none.")
    focal = settings.lens and settings.lens / FILM_WIDTH * max(video.size)
    hints = Hints(focal, relaxed, settings.strength)
    announce("Solving the face")
    performance = solve_performance(networks.face, seen, person, hints, part(progress, WATCHING, 1))
    return Captured(performance, follower.people)


@cache
def _built_in() -> Template:
    return make_template(head_model(), Networks(network_weights()))
