"""Build a ready-to-solve sample in a scene of its own. Each path's sample is a module here, with a `plan`."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ...core.errors import FaceCapError
from ...core.progress import Progress, silent
from ...formats.files import PathLike
from ...sample.shoot import FRAMES
from ...scene.changes import transaction
from ..job import Job, Outcome
from . import character, markers, reconstruct, scans, video

_PACKAGE = __name__.rsplit(".", 2)[0]
_PLANS = {
    "markers": markers.plan,
    "character": character.plan,
    "reconstruct": reconstruct.plan,
    "video": video.plan,
    "scans": scans.plan,
}


def load_sample(
    *, path: str = "markers", folder: PathLike | None = None, frames: int = FRAMES, progress: Progress = silent
) -> Scene:
    """Add the sample scene of a `path`, "markers", "character", "reconstruct", "video" or "scans", and show it.

    Its footage is rendered into `folder`, or else into the add-on's own.
    """
    return plan_sample(folder, frames, path=path).result(progress)


def plan_sample(folder: PathLike | None = None, frames: int = FRAMES, *, path: str = "markers") -> Job[Scene]:
    if (plan := _PLANS.get(str(path).lower())) is None:
        raise FaceCapError(f"There is no sample {path!r}. Choose from {', '.join(_PLANS)}.")
    job = plan(Path(folder or _own_folder()).absolute(), frames)

    def write(prepared: Any) -> Outcome[Scene]:
        with transaction():
            outcome = job.write(prepared)
        if bpy.context.window:
            bpy.context.window.scene = outcome.value
        return outcome

    return Job(job.solve, write)


def _own_folder() -> str:
    """A lasting place among Blender's user files, so that footage is rendered once and saved files still find it."""
    if _PACKAGE.startswith("bl_ext."):
        return bpy.utils.extension_path_user(_PACKAGE, path="samples", create=True)
    return bpy.utils.user_resource("DATAFILES", path="facecap_samples", create=True)
