"""One clip's tracks become an animated 3D face, a camera and a prior."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import MovieClip, Object, Scene

from ...core.arrays import Array, observed, positive, spaced
from ...core.errors import FaceCapError, listing, suggestion
from ...core.geometry.lens import Lens
from ...core.progress import Progress, silent
from ...core.reconstruct.reconstruction import FEWEST_FRAMES, FEWEST_TOGETHER, FEWEST_TRACKS, check_tracks
from ...core.takes import Tracks
from ...scene import settings
from ...scene.clips import read_clip, read_lens
from ...scene.references import Reference
from ...scene.settings.reconstruct import DEFAULT_NAME
from ...scene.storage.certainties import read_certainties
from ...scene.units import current, frame_range, frame_rate, metres_per_unit
from ...scene.video import clip_frames
from ..job import Job, Outcome
from ..verdict import store_verdict
from .result import parts_of, read_filmed_face, write_result
from .solving import Built, ClipProblem, build, solve_clip

USUAL_SIZE = 0.15  # metres
SEARCHED_FRAMES = 3  # for a face


@dataclass(frozen=True)
class ReconstructOptions:
    """The keyword options of `reconstruct_clip`. `distance` is (track, track, length in scene units)."""

    name: str = DEFAULT_NAME
    focal_known: bool = False
    distance: tuple[str, str, float] | None = None
    texture_frame: int | None = None
    method: str = "procrustean"
    modes: int | None = None
    robust: bool = True
    flip: bool = False
    head: bool = True
    certainties: bool = True


def reconstruct_clip(
    clip: MovieClip, *, scene: Scene | None = None, progress: Progress = silent, **options: Any
) -> Object:
    """Reconstruct the clip's tracks over the scene's frame range, and return the animated face."""
    return plan_reconstruct(current(scene), clip, ReconstructOptions(**options)).result(progress)


def flip_depth(name: str = DEFAULT_NAME, *, scene: Scene | None = None) -> Object:
    """Mirror the depth of the reconstruction of this name, and of its prior, without solving again."""
    return plan_flip(current(scene), name).result()


def plan_saved(scene: Scene, clip: MovieClip | None = None, **overrides: Any) -> Job[Object]:
    """The job that the scene's settings describe."""
    with settings.opened(scene) as saved:
        chosen = saved.reconstruct
        clip = clip or chosen.clip
        options = ReconstructOptions(
            name=chosen.result,
            focal_known=chosen.focal_known,
            distance=(chosen.first_track, chosen.second_track, chosen.distance) if chosen.measured else None,
            texture_frame=chosen.texture_frame if chosen.choose_frame else None,
            method=chosen.method,
            modes=chosen.modes or None,
            robust=chosen.robust,
            flip=chosen.flip,
            head=chosen.head,
            certainties=chosen.certainties,
        )
    if clip is None:
        raise FaceCapError(f"Scene {scene.name!r} has no clip to reconstruct. Choose one.")
    return plan_reconstruct(scene, clip, replace(options, **overrides))


def plan_reconstruct(scene: Scene, clip: MovieClip, options: ReconstructOptions) -> Job[Object]:
    if not options.name:
        raise FaceCapError("The result needs a name.")
    settings.check(scene)
    lens = read_lens(clip)
    tracks, left_out = _usable_tracks(clip, lens, frame_range(scene))
    frames = range(tracks.first_frame, tracks.first_frame + len(tracks.points))
    if options.texture_frame is not None and options.texture_frame not in frames:
        raise FaceCapError(f"Texture frame {options.texture_frame} is not tracked. Choose {frames[0]} to {frames[-1]}.")
    ends, length = (
        ((), USUAL_SIZE / metres_per_unit(scene)) if options.distance is None else _measure(options.distance, tracks)
    )
    target, footage = Reference(scene), Reference(clip)
    problem = ClipProblem(
        tracks, lens, ends, length, frame_rate(scene), focal_known=options.focal_known,
        texture_frame=options.texture_frame, method=options.method, modes=options.modes, robust=options.robust,
        flip=options.flip, pictures=_pictures(clip, tracks) if options.head else {},
        certainties=_certainties(clip, tracks, options),
    )  # fmt: skip

    def write(solved: tuple[Built, int, dict[str, Any], Array]) -> Outcome[Object]:
        built, frame, figures, errors = solved
        scene, clip = target.get(), footage.get()
        face = write_result(scene, options.name, clip, built.filmed, built.standing, built.prior, frame)
        shown = {"Off by": "{error_px:.2f} px", "Head turn": "{turn_degrees:.0f}°", "Slips": "{slips}"}
        shown = {label: text.format(**figures) for label, text in shown.items()}
        store_verdict(face, shown, "Worst frames, px:", frames, errors)
        parts, notes = parts_of(face), list(built.notes)
        if left_out:
            notes.append(f"Left out as too short, still or named twice: {listing(left_out, 20)}.")
        if "Texture" not in parts:
            notes.append(f"Clip {clip.name!r} has no footage on frame {frame} to texture the face. Choose another.")
        figures = figures | {
            "object": face.name,
            "prior": parts["Prior"].name if built.prior else None,
            "frames": len(frames),
            "tracks": len(tracks.names),
            "left_out": left_out,
            "shape_keys": len(built.standing.morph.deltas),
        }
        summary = "Reconstructed {tracks} tracks on {frames} frames into {object!r}, {error_px:.2f} px from the tracks."
        return Outcome(face, summary.format(**figures), tuple(notes), figures)

    return Job(partial(solve_clip, problem), write)


def plan_flip(scene: Scene, name: str) -> Job[Object]:
    settings.check(scene)
    filmed, clip = read_filmed_face(scene, name)
    target, footage, fps = Reference(scene), Reference(clip), frame_rate(scene)

    def write(built: Built) -> Outcome[Object]:
        face = write_result(target.get(), name, footage.get(), built.filmed, built.standing, built.prior, None)
        with settings.opened(target.get()) as saved:
            if saved.reconstruct.result == name:
                saved.reconstruct.flip = built.filmed.flipped
        return Outcome(face, f"Flipped the depth of {face.name!r}.", built.notes)

    return Job(partial(build, filmed.mirrored(), fps), write)


def _usable_tracks(clip: MovieClip, lens: Lens, frames: range) -> tuple[Tracks, list[str]]:
    """The undistorted tracks on the stretch that is tracked, and the names of those left out."""
    tracks = read_clip(clip, frames)
    points = lens.undistort(tracks.points)
    seen = observed(points)
    moves = np.fmax.reduce(points, axis=0) > np.fmin.reduce(points, axis=0)
    first_named = np.array([name not in tracks.names[:column] for column, name in enumerate(tracks.names)], bool)
    used = moves.any(-1) & first_named & (seen.sum(0) >= FEWEST_FRAMES)
    rows = np.flatnonzero(seen[:, used].sum(1) >= FEWEST_TOGETHER)
    if used.sum() < FEWEST_TRACKS or not len(rows):
        raise FaceCapError(
            f"Clip {clip.name!r} has {used.sum()} tracks that move through {FEWEST_FRAMES} or more of frames "
            f"{frames[0]} to {frames[-1]}. Track at least {FEWEST_TRACKS} points of the face over the same frames."
        )
    names = tuple(name for name, kept in zip(tracks.names, used, strict=True) if kept)
    points = points[rows[0] : rows[-1] + 1, used]
    check_tracks(points, names)
    left_out = [name for name, kept in zip(tracks.names, used, strict=True) if not kept]
    return Tracks(points, names, frames[rows[0]]), left_out


def _pictures(clip: MovieClip, tracks: Tracks) -> dict[int, Array]:
    """The footage on a few rows with nearly all tracks. Tracks need no footage, so there may be none."""
    counts = observed(tracks.points).sum(1)
    rows = spaced(np.flatnonzero(counts >= 0.9 * counts.max()), SEARCHED_FRAMES).tolist()
    try:
        return dict(zip(rows, clip_frames(clip, [tracks.first_frame + row for row in rows]), strict=True))
    except FaceCapError:
        return {}


def _certainties(clip: MovieClip, tracks: Tracks, options: ReconstructOptions) -> tuple[Array, Array] | None:
    """Those of the usable `tracks`, if the method takes them."""
    needed = options.method == "brand-gradients"
    if not (needed or (options.method == "brand" and options.certainties)):
        return None
    filmed = read_clip(clip, range(tracks.first_frame, tracks.first_frame + len(tracks.points)))
    columns = [filmed.names.index(name) for name in tracks.names]
    found = read_certainties(clip, replace(tracks, points=filmed.points[:, columns]))
    if needed and found is None:
        raise FaceCapError(
            f"The tracks of clip {clip.name!r} carry no image gradients. "
            "Make them with Track Skin Points, or choose another method."
        )
    return found


def _measure(distance: tuple[str, str, float], tracks: Tracks) -> tuple[tuple[int, ...], float]:
    if (
        not isinstance(distance, tuple | list)
        or len(distance) != 3
        or not all(isinstance(end, str) for end in distance[:2])
    ):
        raise FaceCapError("The distance must be two track names and a length, such as ('left', 'right', 0.09).")
    first, second, length = distance
    for name in (first, second):
        if name not in tracks.names:
            raise FaceCapError(f"There is no usable track {name!r} to measure from.{suggestion(name, tracks.names)}")
    if first == second:
        raise FaceCapError(f"The distance runs from track {first!r} to itself. Choose two different tracks.")
    return (tracks.names.index(first), tracks.names.index(second)), float(positive(length, "The distance"))
