"""One person's landmarks over some frames, and what they tell: a frame at rest, and how far the lids are shut."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...arrays import Array
from ...geometry.images import checked_frames
from ...geometry.rigid import fit_similarity, to_vectors
from ...performance.arkit import CURVES
from ...performance.solving import eyes
from ...performance.solving.cover import clear_landmarks
from ...performance.solving.layout import lay_out
from ...performance.solving.measures import Gaps, measure_gaps
from ...performance.take import TO_CAMERA
from ...performance.watching import landmarks
from ...performance.watching.chart import lay_chart
from ...performance.watching.following import Choice, Follower, find_faces
from ...performance.watching.networks import Networks, Reading
from ...performance.watching.observations import Observations
from ...performance.watching.skin import SkinTracker
from ...progress import Progress, part
from ..pictures import ArrayPicture

# Each of these counts the same against a frame as the neutral one.
TURN = 0.25  # radians away from the lens
LIDS = 0.15  # of the way between this actor's open and shut
LIPS = 2e-3  # metres between the lips
EXPRESSION = 0.4  # the length of the scores
SPEED = 0.3  # face widths a second
COVER = 0.1  # the share of the face that is hidden
CALM_SECONDS = 0.15  # around the neutral frame, over which the face should be at rest too
RESTING_LID = 0.1  # the closure up to which a lid has no keys
_EXPRESSIVE = [column for column, name in enumerate(CURVES) if not name.startswith(("eyeBlink", "eyeSquint"))]

Read = Callable[[range], Iterable[Array]]


@dataclass(frozen=True, eq=False)
class SeenFace:
    """What was `seen` on `frames`, how far each landmark was `clear` of cover (F x 468), and the face's `gaps`."""

    frames: range
    seen: Observations
    clear: Array
    gaps: Gaps

    def points(self, frame: int) -> Array:
        return self.seen.points[self.frames.index(frame)].astype(float)


def face_on(networks: Networks, read: Read, frame: int, pixels: Array | None = None) -> Reading | None:
    """The largest face on a frame; with N x 2 `pixels`, the one that they lie on."""
    (colours,) = checked_frames(read(range(frame, frame + 1)))
    picture = ArrayPicture(colours)
    faces = find_faces(networks, picture) or find_faces(networks, picture, 3)
    if pixels is None:
        return max(faces, key=lambda face: face.square.side, default=None)
    places = [face.around.from_picture(np.median(pixels, axis=0)) for face in faces]
    offsets = [np.abs(place - 0.5).max() for place in places]
    return faces[np.argmin(offsets)] if faces and min(offsets) < 0.3 else None


def sight(
    networks: Networks, read: Read, frames: range, start: int, choice: Choice, fps: float, progress: Progress
) -> SeenFace:
    """Follow the person who is chosen on the frame `start`, both ways.

    It all happens on this thread, because the pictures may come from Blender.
    """
    count = len(frames)
    points = np.full((count, landmarks.COUNT, 3), np.nan, np.float32)
    presence = np.zeros(count, np.float32)
    scores = np.zeros((count, len(CURVES)), np.float32)
    matches = np.zeros((count, len(lay_chart(networks.face).centres)), np.float32)
    size = (0, 0)

    def pictures(way: range, step: Progress) -> Iterable[ArrayPicture]:
        nonlocal size
        for done, colours in enumerate(checked_frames(read(way))):
            step(done / len(way))
            size = colours.shape[1], colours.shape[0]
            yield ArrayPicture(colours)

    share = (frames.stop - start) / count
    ways = {range(start, frames.stop): part(progress, 0, share)}
    if start > frames.start:
        ways[range(start, frames.start - 1, -1)] = part(progress, share, 1)
    for way, step in ways.items():
        tracker = SkinTracker(networks.face)
        for frame, reading in zip(way, Follower(networks, choice).readings(pictures(way, step)), strict=False):
            if reading:
                row = frames.index(frame)
                points[row] = reading.points
                presence[row] = reading.presence
                scores[row] = networks.scores(reading)
                matches[row] = tracker.follow(reading).matches
    no_flow = np.zeros((count, 0))
    seen = Observations(size, fps, points, presence, scores, slipped=no_flow, certainty=no_flow, matches=matches)
    return SeenFace(frames, seen, clear_landmarks(lay_out(networks.face), seen), measure_gaps(networks.face, seen))


def calmest_frame(face: landmarks.CanonicalFace, sighting: SeenFace) -> int:
    """The frame on which the face is most nearly still, frontal and whole, with open eyes and shut lips."""
    found = sighting.seen.found
    fps = sighting.seen.fps
    points = sighting.seen.points[found, : landmarks.ON_SKIN].astype(float)
    turns = to_vectors(fit_similarity(points, face.vertices @ TO_CAMERA)[1])
    turns[:, 2] -= np.median(turns[:, 2])  # the camera may be tilted itself
    shut, opened = eyes.fit_lids(sighting.gaps.lids[found], None).T
    speeds = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=-1).mean(1) * fps
    speeds[0] = speeds[:2].max()
    faults = [
        np.linalg.norm(turns, axis=1) / TURN,
        np.abs((opened - sighting.gaps.lids[found]) / (opened - shut)).max(1) / LIDS,
        sighting.gaps.lips[found].clip(0) / LIPS,
        np.linalg.norm(sighting.seen.scores[found][:, _EXPRESSIVE], axis=1) / EXPRESSION,
        np.log1p(speeds / np.ptp(points[..., 0], axis=1) / SPEED),
        (1 - sighting.clear[found].mean(1)) / COVER,
    ]
    unrest = np.square(faults).sum(0)
    costs = np.full(len(found), unrest.max())
    costs[found] = unrest
    costs += uniform_filter1d(costs, 2 * round(CALM_SECONDS * fps / 2) + 1)
    return sighting.frames[np.flatnonzero(found)[costs[found].argmin()]]


def lid_closures(sighting: SeenFace, neutral: SeenFace, frame: int, strength: float) -> Array:
    """F x 2, left and right: from 0, as on the `neutral` sighting's `frame`, to 1 for shut. NaN without the face."""
    found = sighting.seen.found
    relaxed = neutral.gaps.lids[neutral.frames.index(frame)]
    lids = eyes.fit_lids(sighting.gaps.lids[found], relaxed if np.isfinite(relaxed).all() else None)
    clear = sighting.clear[:, landmarks.EYES].mean(-1)
    closed = eyes.closures(sighting.gaps.lids, lids, clear, sighting.seen.fps, strength)
    return np.where(found[:, None], ((closed - RESTING_LID) / (1 - RESTING_LID)).clip(0, 1), np.nan)
