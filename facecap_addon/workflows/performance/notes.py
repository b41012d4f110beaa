"""What the user is told of a take. Frames count from 1, as Blender counts a clip's."""

from typing import Any

import numpy as np
from bpy.types import Scene

from ...core.arrays import Array
from ...core.errors import stretches
from ...core.performance.take import Performance
from ...core.performance.watching import landmarks
from .texturing import trusted_rows


def figures(performance: Performance) -> dict[str, Any]:
    frames = np.arange(len(performance.weights)) + 1
    lost = np.zeros(len(frames), bool) if performance.lost is None else np.asarray(performance.lost, bool)
    return {
        "frames": len(frames),
        "fps": performance.fps,
        "lost": frames[lost].tolist(),
        "unsure": frames[~lost & ~trusted_rows(performance)].tolist(),
    }


def doubts(found: dict[str, Any]) -> list[str]:
    """From a performance's `figures`."""
    notes = []
    if found["lost"]:
        notes.append(f"The face is lost on frames {stretches(found['lost'])}; the curves only bridge them.")
    if found["unsure"]:
        notes.append(f"The face is partly hidden or unclear on frames {stretches(found['unsure'])}. Check them.")
    return notes


def crowd(performance: Performance, people: int) -> list[str]:
    """Who was followed, if there were several `people`."""
    if people < 2:
        return []
    assert performance.lost is not None
    assert performance.pixels is not None
    row = int(np.argmin(performance.lost))
    x, y = performance.pixels[row, landmarks.NOSE_TIP]
    followed = f"Followed the one at pixel ({x:.0f}, {y:.0f}) from the top left of frame {row + 1}."
    advice = f"For another, set the face option to their number: 1 is the leftmost and {people} the rightmost."
    return [f"There are {people} people. {followed} {advice}"]


def overrun(scene: Scene, last: int) -> list[str]:
    """For a take whose keys end on the `last` frame."""
    if last <= scene.frame_end:
        return []
    return [f"The take runs to frame {last}, past the scene's end. Lengthen the frame range."]


def still_head(rotations: Array | None) -> list[str]:
    """For a head that was asked to turn by F x 3x3 `rotations`."""
    if rotations is None or np.abs(rotations - np.eye(3)).max() > 1e-9:
        return []
    return ["The head does not turn: its angles are all zero. Record with head rotation on, if it should."]
