"""The sample shoots as arrays and picture files: an actor, a performance and cameras."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.geometry.camera import project
from ..core.progress import Progress
from ..core.takes import MarkerTake, Tracks
from ..formats.files import make_folder, replacing
from ..formats.png import write_png
from .footage import camera_matrix, render_frames, visible
from .head import Head, make_head
from .performance import Acting, perform

FPS, SIZE, FRAMES = 30, (480, 360), 120
TRACK_ERROR = 0.15  # pixels
_CALIBRATION_FRAMES = 900


@dataclass(frozen=True, eq=False)
class Shoot:
    """An actor's performance before named cameras (3x4)."""

    actor: Head
    performance: Acting
    cameras: dict[str, Array]

    @property
    def markers(self) -> list[int]:
        return list(self.actor.markers.values())

    @property
    def truth(self) -> Array:
        """The markers in the world, F x N x 3."""
        return self.performance.points(self.actor, self.markers)

    def calibration(self) -> Acting:
        """Another performance of the same actor, to learn a prior from."""
        return perform(self.actor, _CALIBRATION_FRAMES, seed=11, turn=0.3)

    def calibration_take(self) -> MarkerTake:
        return MarkerTake(self.calibration().points(self.actor, self.markers), tuple(self.actor.markers), FPS)

    def tracks(self, camera: str) -> Tracks:
        """The markers as a tracker would follow them: a little off, and lost when they turn away."""
        matrix = self.cameras[camera]
        points = project(matrix, self.truth)
        points += np.random.default_rng(list(self.cameras).index(camera)).normal(0, TRACK_ERROR, points.shape)
        points[~visible(self.actor, self.performance, matrix, self.markers)] = np.nan
        return Tracks(points, tuple(self.actor.markers))

    def film(self, camera: str, folder: Path, progress: Progress, *, bare: bool = False) -> Path:
        """Render a camera's footage into `folder`, unless it is there already. Returns the first picture.

        `bare` footage has no painted dots.
        """
        stem = "bare" if bare else camera.lower()
        paths = [folder / f"{stem}_{frame:04}.png" for frame in range(1, len(self.truth) + 1)]
        if not all(path.is_file() for path in paths):
            make_folder(folder)
            pictures = render_frames(self.actor, self.performance, self.cameras[camera], SIZE, dots=not bare)
            for done, (path, picture) in enumerate(zip(paths, pictures, strict=True)):
                progress(done / len(paths))
                if not path.is_file():
                    with replacing(path, overwrite=True) as temporary:
                        write_png(temporary, picture)
        return paths[0]


def studio_shoot(frames: int = FRAMES) -> Shoot:
    """The stock head between two cameras."""
    head = make_head()
    cameras = {name: camera_matrix(yaw, 0.7, 850, SIZE) for name, yaw in (("Left", 22), ("Right", -22))}
    return Shoot(head, perform(head, frames, seed=3), cameras)


def phone_shoot(frames: int = FRAMES) -> Shoot:
    """Another person than the stock head, before one wide lens at arm's length."""
    actor = make_head(4)
    return Shoot(actor, perform(actor, frames, seed=5), {"Phone": camera_matrix(0, 0.42, 480, SIZE)})
