"""Flexible flow on the sample's footage: its error, its speed with decoding, and its memory at 1080p."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .dots import FRAMES, FULL_HD, film
from .measuring import Figure, isolated, timed

PLAYED = FRAMES // 2


def track(path: str, enlarged: bool, passes: int) -> dict[str, float]:
    """Track a stretch that plays `passes` times, to and fro."""
    import bpy

    from facecap_addon.core.character.binding import Rig
    from facecap_addon.core.geometry.camera import Camera, project
    from facecap_addon.core.video.skin.flow import capture_flow
    from facecap_addon.sample.head import make_head
    from facecap_addon.sample.judging import face_errors, turn_error
    from facecap_addon.sample.shoot import SIZE, phone_shoot
    from facecap_addon.workflows.video.footage import clip_readers

    shoot, head, zoom = phone_shoot(FRAMES), make_head(), FULL_HD[1] / SIZE[1] if enlarged else 1
    margin = (FULL_HD[0] - zoom * SIZE[0]) / 2 if enlarged else 0
    matrix = np.array([[zoom, 0, margin], [0, zoom, 0], [0, 0, 1]]) @ shoot.cameras["Phone"]
    vertices = list(head.pins.values())
    pins = dict(zip(vertices, project(matrix, shoot.actor.vertices[vertices]), strict=True))
    order = [frame for done in range(passes) for frame in range(1, PLAYED + 1)[:: -1 if done % 2 else 1]]
    (read,), _ = clip_readers([bpy.data.movieclips.load(path)])
    frames = read(order)
    rig = Rig(head.vertices, head.triangles, head.deltas)
    found, seconds = timed(lambda: capture_flow(rig, frames, Camera(matrix), pins))
    # Both sets of weights move the character, since the actor's own shapes are not what is keyed.
    acted, rows = shoot.performance, np.array(order[:PLAYED]) - 1
    motions = (np.tensordot(weights, head.deltas, 1) for weights in (found.weights[:PLAYED], acted.weights[rows]))
    error, still = face_errors(*motions)
    return {
        "rate": len(order) / seconds,
        "lost": int(found.lost.sum()),
        "mm": error,
        "still_mm": still,
        "degrees": turn_error(found.rotations[:PLAYED], acted.rotations[rows]),
        "still_degrees": turn_error(np.eye(3), acted.rotations[rows]),
    }


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        isolated(film, folder)
        small = isolated(track, str(Path(folder, "sample.mp4")), False, 1)
        short, long = (isolated(track, str(Path(folder, "large.mp4")), True, passes) for passes in (1, 10))
    for title, unit in (("face", "mm"), ("head", "degrees")):
        error, still = small[unit], small[f"still_{unit}"]
        detail = f"{error:.2f} against {still:.2f} {unit} RMS"
        yield Figure(f"error over that of a still {title}", error / still, detail, most=0.5)
    yield Figure("frames a second", small["rate"], f"{short['rate']:.0f} at 1080p", least=15)
    yield Figure(f"peak GB at 1080p, {10 * PLAYED} frames", long["peak_gb"], f"{long['lost']} lost", most=1.5)
    yield Figure(f"that over the peak at {PLAYED} frames", long["peak_gb"] / short["peak_gb"], most=1.05)
